"""How long a proof takes, which designs it covers, and whether it ever proves a fault.

    python benchmarks/proof.py sizes | solver | extremes | examples | random [--designs N] | mutants [DESIGN ...]

Times are CPU seconds for the proof alone, and memory is what it adds to the peak. `solver` gives Bitwuzla the smaller
task that a bounded model checker would: one output, with no gap, stall or reset.

The rare faults are those of tests/planted_faults.py. A mutant that is proved
is checked twice: it runs beside the original under Icarus, with packets if it takes them, and the search for a
counterexample is tried on it. Each that is not refuted is listed, so that it can be read.
"""

import argparse
import json
import multiprocessing
import random
import resource
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import bitwuzla
import mutation
from bitwuzla import Kind
from scipy import signal

from tapsmith.cli.builds.manifest import Build, manifest_text
from tapsmith.cli.specs.spec import read_spec
from tapsmith.designer import Coefficients, Output, Rate, cic, coefficients, quantise, savgol
from tapsmith.hdl import Filter, Hardware, to_verilog
from tapsmith.hdl.text.verilog import ports_of
from tapsmith.sim.proof.checker.contract import Contract, ratios_of
from tapsmith.sim.proof.checker.netlist import Deadline, Unproved
from tapsmith.sim.proof.checker.reader import read_verilog
from tapsmith.sim.proof.untrusted.search import Search
from tapsmith.sim.proof.untrusted.simulation import first_fault, replayed, testbench
from tapsmith.sim.proof.untrusted.unrolling import Unrolling
from tapsmith.sim.proof.verdict import prove_verilog

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))
from planted_faults import RARE_FAULTS, after_a_count  # noqa: E402
from random_designs import random_filter  # noqa: E402

VERDICTS = ("proved", "refuted", "open")
KINDS = ("mutants", "rare faults")
DESIGNS = mutation.DESIGNS | {
    "dsp": mutation.subject(mutation.SLOPE, Hardware(multipliers="dsp")),
    "polyphase": mutation.subject(mutation.lowpass(down=2), Hardware(multipliers="dsp", samples_per_clock=2)),
}


def texts(component):
    built = Build(
        folder=Path(),
        name="dut",
        quantised=component.quantised,
        hardware=component.hardware,
        datapath=component.counts,
    )
    return to_verilog(component, "dut"), json.loads(manifest_text(built))


def timed(verilog, manifest, seconds):
    start = time.process_time()
    return prove_verilog(verilog, manifest, seconds), time.process_time() - start


def measured(verilog, manifest, seconds):
    """The answer, its seconds and its megabytes. It needs a process of its own."""
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    proof, spent = timed(verilog, manifest, seconds)
    return proof, f"{spent:.1f}", (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) // 1024


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(components, seconds):
    row("design", "hardware", "lines of Verilog", "answer", "seconds", "MB")
    for name, component in components:
        verilog, manifest = texts(component)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            row(
                name,
                component.architecture,
                verilog.count("\n"),
                *pool.apply(measured, (verilog, manifest, seconds)),
            )


def lowpass(taps, reload=False, **formats):
    design = coefficients(signal.firwin(taps, 0.2))
    return quantise(design, coefficients=Coefficients(bits=16, search="round", reload=reload), **formats)


def dsp(clocks=1, **options):
    return Hardware(multipliers="dsp", clocks_per_sample=clocks, **options)


def sizes(options):
    designs = (
        (f"{taps} taps", Filter(lowpass(taps), hardware))
        for taps in (32, 64, 128, 256)
        for hardware in (Hardware(), dsp(), dsp(taps + 9), Hardware(clocks_per_sample=16 * taps))
    )
    table(designs, options.seconds)


def solver(options):
    row("taps", "proof, seconds", "Bitwuzla", "seconds")
    for taps in (2, 4, 6, 8, 16, 32):
        verilog, manifest = texts(Filter(lowpass(taps, output=Output(fraction="full")), Hardware()))
        proof, seconds = timed(verilog, manifest, options.seconds)
        assert proof.proved
        start = time.process_time()
        answer = one_output(verilog, manifest, options.seconds)
        row(taps, f"{seconds:.1f}", answer, f"{time.process_time() - start:.1f}")


def one_output(verilog, manifest, seconds):
    """Ask whether the first output that reads every tap can differ from its sum."""
    contract, unrolling = Contract(manifest), Unrolling(read_verilog(verilog, "dut", "clk"))
    terms, (node,) = unrolling.terms, contract.nodes
    newest, width = max(delay for _, delay, _ in node.terms), contract.ports["out_data"][1]
    samples = [unrolling.unknown(at, 16) for at in range(newest + contract.latency + 1)]
    clocks = ({"rst": 0, "s_axis_tvalid": 1, "m_axis_tready": 1, "s_axis_tdata": each} for each in samples)
    *_, last = unrolling.run(clocks)
    total = terms.mk_bv_zero(sort := terms.mk_bv_sort(width))
    for _, delay, weight in node.terms:
        sample = terms.mk_term(Kind.BV_SIGN_EXTEND, [samples[newest - delay]], [width - 16])
        product = terms.mk_term(
            Kind.BV_MUL, [sample, terms.mk_bv_value(sort, str(weight % (1 << width)), 10)]
        )
        total = terms.mk_term(Kind.BV_ADD, [total, product])
    settings = bitwuzla.Options()
    settings.set(bitwuzla.Option.TIME_LIMIT_PER, int(1000 * seconds))
    checker = bitwuzla.Bitwuzla(terms, settings)
    checker.assert_formula(terms.mk_term(Kind.DISTINCT, [total, last["m_axis_tdata"]]))
    return {"unsat": "proved", "sat": "refuted"}.get(str(checker.check_sat()), "out of time")


def extremes(options):
    biquads = coefficients(sos=signal.butter(4, 0.1, output="sos"))
    designs = {
        "average-4096": lambda: Filter(quantise(cic(order=1, length=4096))),
        "savgol-255": lambda: Filter(quantise(savgol(taps=255))),
        "biquads-64-channels": lambda: Filter(quantise(biquads), dsp(40, channels=64)),
        "dsp-2048": lambda: Filter(lowpass(2048), dsp()),
        "folded-1024": lambda: Filter(lowpass(1024), dsp(1100)),
        "folded-1024-in-70-clocks": lambda: Filter(lowpass(1024), dsp(70)),
        "cic-down-1024": lambda: Filter(quantise(cic(order=4, rate=Rate(down=1024)))),
        "cic-down-4-to-64": lambda: Filter(quantise(cic(order=4, rate=Rate(down=64, least=4)))),
        "cic-down-4-to-8192": lambda: Filter(quantise(cic(order=4, rate=Rate(down=8192, least=4)))),
        "reloaded-folded-128": lambda: Filter(lowpass(128, reload=True), dsp(140)),
        "reloaded-dsp-32": lambda: Filter(lowpass(32, reload=True), dsp()),
    }
    table(((name, designs[name]()) for name in options.names or designs), options.seconds)


def example(name):
    spec = read_spec(ROOT / f"cli/examples/{name}.toml")
    return Filter(
        spec.choose(lambda _: None).best if spec.method == "auto" else spec.quantised(), spec.hardware
    )


def examples(options):
    names = options.names or sorted(path.stem for path in (ROOT / "cli/examples").glob("*.toml"))
    table(((name, example(name)) for name in names), options.seconds)


def random_designs(options):
    verdicts, times = Counter(), []
    for seed in range(options.first, options.first + options.designs):
        proof, seconds = timed(*texts(component := random_filter(seed)), options.seconds)
        verdicts[proof.verdict] += 1
        times.append(seconds)
        if not proof.proved:
            row(seed, component.architecture, proof)
    print(dict(verdicts), f"median {sorted(times)[len(times) // 2]:.1f} s, longest {max(times):.0f} s")


def is_refuted(verilog, manifest, seconds):
    """Whether the search alone finds a fault that Icarus confirms."""
    contract = Contract(manifest, ratios_of(manifest)[0])
    try:
        netlist = read_verilog(verilog, "dut", contract.clock)
    except Unproved:
        return False
    if clocks := Search(netlist, contract, Deadline(seconds)).counterexample():
        bench = testbench(contract, "dut", clocks, "a fault")
        return bool(first_fault(contract, replayed(contract, verilog, bench, clocks, 600)))
    return False


def changed_lines(verilog, count, chance):
    """Some of mutation.py's mutants, each with what was changed."""
    lines = verilog.splitlines()
    changes = [
        (at, new)
        for at, line, resets in mutation.statements(lines)
        for _, new in mutation.mutations(line, resets, chance)
    ]
    for at, new in chance.sample(changes, min(count, len(changes))):
        yield f"{lines[at].strip()} -> {new.strip()}", "\n".join([*lines[:at], new, *lines[at + 1 :]])


def rare_faults(verilog):
    """The count is one that a short search can reach."""
    for fault in RARE_FAULTS:
        yield fault.__name__, fault(verilog, 10) if fault is after_a_count else fault(verilog)


def mutants(options):
    row("design", "hardware", *(f"{kind}: {', '.join(VERDICTS)}" for kind in KINDS), "proved, but differs")
    totals = Counter()
    for name in options.names or DESIGNS:
        component, chance = DESIGNS[name](), random.Random(f"{name} {options.first}")
        (verilog, manifest), ports, counts = texts(component), ports_of(component), Counter()
        proof, seconds = timed(verilog, manifest, options.seconds)
        if not proof.proved:
            row(name, component.architecture, f"the original is {proof}")
            continue
        edits = changed_lines(verilog, options.mutants, chance), rare_faults(verilog)
        for kind, own in zip(KINDS, edits, strict=True):
            for what, mutant in own:
                # A mutant that needs much longer than the original has more states, and would not be proved.
                proof = prove_verilog(mutant, manifest, 2 * seconds + 0.5)
                # That limit leaves the search little time, so it gets its own.
                is_faulty = proof.verdict == "refuted" or is_refuted(mutant, manifest, options.search)
                if proof.proved and (is_faulty or mutation.differs(verilog, mutant, ports, options.clocks)):
                    counts["differs"] += 1
                    what += ", BUT IT DIFFERS"
                counts[kind, verdict := "refuted" if is_faulty and not proof.proved else proof.verdict] += 1
                if verdict != "refuted":
                    print(f"{name}: {what}\n    {proof}", file=sys.stderr)
        row(name, component.architecture, *tally(counts))
        totals += counts
    row("all", "", *tally(totals))


def tally(counts):
    return *(", ".join(str(counts[kind, each]) for each in VERDICTS) for kind in KINDS), counts["differs"]


def main():
    parts = {"sizes": sizes, "solver": solver, "extremes": extremes}
    parts |= {"examples": examples, "random": random_designs, "mutants": mutants}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument(
        "names", nargs="*", help="of examples, extremes, or the designs in mutation.py; default: all"
    )
    parser.add_argument("--seconds", type=float, default=600, help="the limit for one proof")
    parser.add_argument("--designs", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--mutants", type=int, default=8, help="for each design")
    parser.add_argument("--clocks", type=int, default=20_000, help="for which a proved mutant is simulated")
    parser.add_argument("--search", type=float, default=4, help="the seconds to search in a mutant")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    parts[options.part](options)


if __name__ == "__main__":
    main()
