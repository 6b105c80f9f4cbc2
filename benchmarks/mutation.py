"""How many small faults in the Verilog the default verification catches.

    python benchmarks/mutation.py [DESIGN ...] [--mutants N] [--seed S] [--jobs N]

Each mutant has one constant, operator, slice or reset changed. One that passes is run beside the original for
a long random stream, written with no knowledge of the filter; if no port ever differs it counts as equivalent.
Every one that is not caught is listed, so that it can be read. A design's mutants depend only on its name and the seed.
"""

import argparse
import math
import random
import re
import subprocess
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from scipy import signal

from tapsmith.designer import (
    Coefficients,
    Input,
    Output,
    Rate,
    Stage,
    allpass,
    chain,
    cic,
    coefficients,
    halfband,
    least_squares,
    quantise,
    savgol,
)
from tapsmith.hdl import Filter, Hardware, to_verilog
from tapsmith.hdl.text.verilog import ports_of
from tapsmith.sim.bench.script import standard_script
from tapsmith.sim.verification import verify_verilog

CLOCKS = 400_000
OPERATORS = {
    " + ": " - ",
    " - ": " + ",
    " & ": " | ",
    " | ": " & ",
    " && ": " || ",
    " || ": " && ",
    " == ": " != ",
    " != ": " == ",
    " < ": " <= ",
    " > ": " >= ",
    " >= ": " > ",
    " ^ ": " & ",
    " * ": " + ",
    "~": "",
    "!": "",
}
RADIXES = {"b": (2, "b"), "d": (10, "d"), "h": (16, "x")}
RESET = r"rst|!aresetn|\w*clear_history"

KINDS = ("constant", "operator", "slice", "reset")
VERDICTS = ("caught", "missed", "equivalent", "does not compile")

SLOPE = least_squares(taps=16, passband=[0, 0.2], stopbands=[[0.5, 1]])
BIQUADS = coefficients(sos=signal.butter(4, 0.2, output="sos"))
SIDEBANDS = {"tlast": True, "tuser_bits": 3, "tid": True}
CHAIN = [
    Stage(design={"method": "cic", "order": 2}, rate=Rate(down=4)),
    Stage(design={"method": "minimax", "taps": 11, "compensate": True}, rate=Rate(down=2)),
]


def lowpass(**rate):
    rate = Rate(**rate)
    return least_squares(taps=19, derivative=0, passband=[0, 0.5 / rate.ratio], rate=rate)


def subject(design, hardware, *, structure="auto", reload=False, **options):
    words = Coefficients(bits=12, search="round", structure=structure, reload=reload)
    return lambda: Filter(quantise(design, coefficients=words, **options), hardware)


# One line for each kind of hardware.
DESIGNS = {
    "shift-add": subject(SLOPE, Hardware()),
    "biquads": subject(BIQUADS, Hardware(interface="strobe"), output=Output(bits=16, fraction=0)),
    "all-pass": subject(allpass(order=3), Hardware(multipliers="dsp")),
    "look-ahead": subject(allpass(order=2), Hardware(), structure="look_ahead"),
    "lattice": subject(allpass(order=3), Hardware(), structure="lattice"),
    "folded": subject(
        SLOPE, Hardware(multipliers="dsp", clocks_per_sample=8), input=Input(signed=False, wraps=True)
    ),
    "digit-serial": subject(lowpass(down=3), Hardware(clocks_per_sample=2), input=Input(bits=12)),
    "serial": subject(SLOPE, Hardware(clocks_per_sample=1000), input=Input(bits=8)),
    "truncated": subject(SLOPE, Hardware(), output=Output(fraction=0, truncate=True)),
    "pruned": subject(cic(order=4, rate=Rate(down=16)), Hardware(), output=Output(fraction=0, truncate=True)),
    "channels": subject(SLOPE, Hardware(channels=3)),
    "folded-channels": subject(BIQUADS, Hardware(multipliers="dsp", clocks_per_sample=16, channels=3)),
    "decimator": subject(lowpass(down=3, phase=1), Hardware()),
    "interpolator": subject(halfband(taps=11, passband=[0, 0.2], rate=Rate(up=2)), Hardware(channels=2)),
    "rational": subject(lowpass(up=2, down=3), Hardware(multipliers="dsp", clocks_per_sample=8, channels=2)),
    "cic": subject(cic(order=3, rate=Rate(down=10)), Hardware(interface="strobe"), input=Input(bits=8)),
    "cic-run-time": subject(cic(order=2, rate=Rate(up=12, least=3)), Hardware(), input=Input(bits=8)),
    "running-sum": subject(savgol(taps=63), Hardware()),
    "chain": subject(chain(stages=CHAIN, passband=[0, 0.05]), Hardware(), input=Input(bits=10)),
    "paths": subject(SLOPE, Hardware(clocks_per_sample=8, paths=2, reset="active_low"), input=Input(bits=8)),
    "sidebands": subject(lowpass(up=2, down=3), Hardware(**SIDEBANDS, channels=2), input=Input(bits=4)),
    "overrun": subject(
        lowpass(up=3),
        Hardware(**SIDEBANDS, interface="strobe", overrun=True, clocks_per_sample=12),
        input=Input(bits=4),
    ),
    "reload": subject(SLOPE, Hardware(), reload="symmetric", input=Input(bits=8)),
    "reload-decimator": subject(lowpass(down=3), Hardware(clocks_per_sample=8, channels=2), reload=True),
    "reload-biquads": subject(BIQUADS, Hardware(clocks_per_sample=16), reload=True),
}


def statements(lines):
    """Each line of logic or of a table without its comment, by its number, and whether it resets a register."""
    resets = False
    for number, line in enumerate(lines):
        line = line.partition("//")[0].rstrip()
        is_assignment = resets and line.endswith(";")
        resets = is_assignment or bool(re.search(rf"if \(({RESET})\) begin", line))
        # A register's power-up value is left alone, since the first reset replaces it.
        if not re.match(r"\s*(/\*|`|\(\*|reg |input |output |initial |for |\w+ = |wire [^=]*$)|.*\*\)", line):
            yield number, line, is_assignment


def mutations(line, resets, chance):
    """Each way to change one line, as its kind and the new line."""

    def changed(found, text):
        return line[: found.start()] + text + line[found.end() :]

    for found in re.finditer(r"(\d+)'(s?)([bdh])([0-9a-f]+)", line):
        radix, letter = RADIXES[found[3]]
        value = int(found[4], radix) ^ 1 << chance.randrange(int(found[1]))
        yield "constant", changed(found, f"{found[1]}'{found[2]}{found[3]}{value:{letter}}")
    for old, new in OPERATORS.items():
        yield from (
            ("operator", changed(found, new)) for found in re.finditer(re.escape(old) + "(?!=)", line)
        )
    # Slices are changed only where they are read.
    start = 0 if re.match(r"\s*\w+\[\d+\] = ", line) else max(line.find(" = "), line.find(" <= "))
    for found in re.finditer(r"\[(\d+)(?::(\d+))?\]", line):
        step = 1 if int(found[2] or found[1]) == 0 else -1
        if start and found.start() > start:
            ends = ":".join(str(int(end) + step) for end in found.groups() if end)
            yield "slice", changed(found, f"[{ends}]")
    if resets:
        yield "reset", ""
    elif "if (" not in line:
        for found in re.finditer(r"\b(rst|aresetn)\b", line):
            yield "reset", changed(found, "1'b0" if found[0] == "rst" else "1'b1")


def differs(original, mutant, ports, clocks=CLOCKS):
    """Say whether any port of the two ever differs, on random traffic with rare resets."""
    widths, outputs = ports.widths, ports.outputs

    def instance(module):
        pins = (
            f".{pin}({module + '_' if role in outputs else ''}{role})" for role, pin in ports.names.items()
        )
        wires = "".join(f"wire [{widths[role] - 1}:0] {module}_{role}; " for role in outputs)
        timing = f".{ports.clock_name}(clk), .{ports.reset_name}({'!' * ports.reset_is_low}rst)"
        return f"{wires}{module} {module}_copy({timing}, {', '.join(pins)});"

    pace = ports.interval * math.prod(rate.down for rate in ports.rates)
    tests = " || ".join(
        f"{'a_out_valid && ' * (role.startswith('out_') and role != 'out_valid')}a_{role} !== b_{role}"
        for role in outputs
    )
    inputs = "".join(
        f"reg [{bits - 1}:0] {role} = 0; " for role, bits in widths.items() if role not in outputs
    )
    sides = "".join(f"{role} = $random; " for role in ("ratio", "in_last", "in_user") if role in widths)
    # Most packets have the right length.
    loading = f"""
        if (load_valid && load_taken || rst) place = load_last || rst ? 0 : place + 1;
        load_valid = mood[16] && (mood[17] || dice[3]);
        load_last = mood[20:18] == 0 ? dice[7:4] == 0 : place >= {ports.load_words - 1};
        load_data = mood[21] ? $random : $signed($random) >>> {34 - ports.load_bits};"""
    stride = ports.input_stride
    bench = f"""
        module bench;
          reg clk = 0, rst = 1, load_taken = 0; reg [31:0] mood = 0, dice; integer n, k, place = 0; {inputs}
          {instance("a")} {instance("b")}
          initial begin
            for (n = 0; n < {clocks}; n = n + 1) begin
              #1 if (n && ({tests})) begin $display("differs"); $finish; end
              {"load_taken = a_load_ready;" * bool(ports.load_words)}
              clk = 1; #1 clk = 0; dice = $random; {sides} {loading * bool(ports.load_words)}
              if ({{$random}} % {128 * pace} == 0) mood = $random;
              rst = {{$random}} % {512 * pace} == 0;
              // With no overrun port, a strobe interface may do anything with an input that comes too soon.
              in_valid = (mood[0] || dice[0]) && n % {1 if ports.is_axis else ports.interval} == 0
                || {int(ports.has_overrun)} && mood[24:22] == 0 && dice[10:8] == 0;
              {"out_ready = mood[1] || dice[1];" * ports.is_axis}
              for (k = 0; k < {widths["in_data"]}; k = k + {stride})
                case (mood[4:2])
                  0: in_data[k +: {stride}] = (1 << {ports.input_bits - 1}) - ({{$random}} >> 31);
                  1: in_data[k +: {stride}] = $signed($random) >>> 16 + mood[8:5];
                  2: in_data[k +: {stride}] = $random << mood[8:5];
                  3: in_data[k +: {stride}] = in_data[k +: {stride}] + mood[15:8];
                  default: in_data[k +: {stride}] = $random;
                endcase
            end
            $display("same"); $finish;
          end
        endmodule"""
    with tempfile.TemporaryDirectory() as folder:
        texts = [original.replace("module dut", "module a"), mutant.replace("module dut", "module b"), bench]
        Path(folder, "all.v").write_text("\n".join(texts))
        subprocess.run(["iverilog", "-o", "sim", "all.v"], cwd=folder, check=True)
        return (
            "same"
            not in subprocess.run(["vvp", "-n", "sim"], cwd=folder, capture_output=True, text=True).stdout
        )


def judge(job):
    component, script, lines, number, line = job
    mutant, ports = "\n".join([*lines[:number], line, *lines[number + 1 :]]), ports_of(component)
    result = verify_verilog(mutant, "dut", component.quantised, ports, script=script)
    if not result.passed:
        return "does not compile" if "does not compile" in result.failure else "caught"
    return "missed" if differs("\n".join(lines), mutant, ports) else "equivalent"


def jobs_of(name, count, seed):
    """Up to `count` mutants of a design, shared evenly among the kinds of change."""
    component, chance = DESIGNS[name](), random.Random(f"{name} {seed}")
    verilog, ports = to_verilog(component, "dut"), ports_of(component)
    script, lines = standard_script(component.quantised, ports), verilog.splitlines()
    assert verify_verilog(verilog, "dut", component.quantised, ports, script=script).passed
    every = [
        (kind, number, new)
        for number, line, resets in statements(lines)
        for kind, new in mutations(line, resets, chance)
    ]
    pools = [[each for each in every if each[0] == kind] for kind in KINDS]
    chosen = [each for pool in pools for each in chance.sample(pool, min(count // len(KINDS), len(pool)))]
    return [(component, script, lines, number, new) for _, number, new in chosen]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", help=f"any of {', '.join(DESIGNS)}; default: all")
    parser.add_argument("--mutants", type=int, default=24, help="for each design")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    if unknown := set(options.designs) - DESIGNS.keys():
        parser.error(f"there is no design {unknown.pop()}")
    warnings.simplefilter("ignore")
    totals, survivors = Counter(), []
    print("| design | hardware |", " | ".join(VERDICTS), "|\n| --- | --- |" + " ---: |" * len(VERDICTS))
    for name in options.designs or DESIGNS:
        jobs = jobs_of(name, options.mutants, options.seed)
        with ThreadPoolExecutor(options.jobs) as pool:
            verdicts = list(pool.map(judge, jobs))
        totals.update(verdicts)
        counts = " | ".join(str(verdicts.count(each)) for each in VERDICTS)
        print(f"| {name} | {jobs[0][0].architecture} | {counts} |", flush=True)
        for (_, _, lines, number, new), verdict in zip(jobs, verdicts, strict=True):
            if verdict != "caught":
                survivors.append(
                    f"{verdict} in {name}:\n    {lines[number].strip()}\n    {new.strip() or 'removed'}"
                )
    print(f"\nCaught {totals['caught']} of {totals['caught'] + totals['missed']} that are not equivalent\n")
    print("\n".join(survivors))


if __name__ == "__main__":
    main()
