"""One of three answers: proved, refuted or left open."""

import contextlib
import gc
import hashlib
import math
import shutil
import time
from collections.abc import Callable, Mapping
from typing import Any

from .checker.contract import Contract, ratios_of
from .checker.gates import Gates
from .checker.netlist import Deadline, Netlist, Unproved
from .checker.reader import read_verilog
from .result import Proof
from .steps import check, check_ports
from .untrusted.search import Search
from .untrusted.simulation import first_fault, replayed, testbench

# The most that the search for a counterexample gets, after the proof has stopped.
_SEARCH_SECONDS = 30
# A fault in the control can give it so many states that the proof takes all its time, so a long proof pauses to search.
_FIRST_SEARCH_AFTER, _FIRST_SEARCH_SECONDS = 10, 2
# No proof takes less time than this for each unit of a run-time ratio.
_LEAST_SECONDS_A_SAMPLE = 0.005


class _Interrupted(Deadline):
    """A deadline that pauses once to search, and stops the proof if a counterexample is `found`."""

    def __init__(self, seconds: float, search: Callable[[], Proof | None]) -> None:
        super().__init__(seconds)
        self.found: Proof | None = None
        self._search, self._pause = search, time.process_time() + _FIRST_SEARCH_AFTER

    def check(self, doing: str, signal: str | None = None) -> None:
        if time.process_time() > self._pause:
            self._pause, self.found = math.inf, self._search()
            if self.found:
                raise Unproved("it is refuted")
        super().check(doing, signal)


def prove_verilog(verilog: str, manifest: Mapping[str, Any], seconds: float) -> Proof:
    """`manifest` is as manifest.json holds it, at the present format. `seconds` are of CPU time."""
    digest = hashlib.sha256(verilog.encode()).hexdigest()
    try:
        first = Contract(manifest, ratios_of(manifest)[0])
        netlist = read_verilog(verilog, manifest["name"], first.clock)
        check_ports(netlist, first)
        _check_reach(first, seconds)
    except (Unproved, RecursionError) as stop:
        return _left_open(stop, digest)
    except (LookupError, AttributeError, ValueError):
        return _left_open(Unproved("the Verilog has a construct that the proof does not cover"), digest)

    def refutation(limit: float) -> Proof | None:
        with contextlib.suppress(RecursionError):
            return _refuted(Search(netlist, first, Deadline(limit)), verilog, digest)
        return None

    deadline = _Interrupted(seconds, lambda: refutation(_FIRST_SEARCH_SECONDS))
    ranges: dict[str, None] = {}
    for ratio in ratios_of(manifest):
        gates = Gates()
        outcome = _attempt(gates, netlist, Contract(manifest, ratio), deadline, digest)
        # The manager must outlive its BDDs, and some of those are in cycles of references.
        gc.collect()
        if isinstance(outcome, Proof):
            return deadline.found or refutation(min(seconds / 4, _SEARCH_SECONDS)) or outcome
        ranges |= dict.fromkeys(outcome)
    return Proof(verdict="proved", covers=_covers(first), assumes=_assumes(list(ranges)), verilog=digest)


def _check_reach(contract: Contract, seconds: float) -> None:
    needed = _LEAST_SECONDS_A_SAMPLE * sum(ratio or 0 for ratio in ratios_of(contract.manifest))
    if needed > seconds:
        reason = f"each ratio is proved alone, which would take over {needed:,.0f} s, against a limit of {seconds:g} s"
        raise Unproved(reason, contract.ports["in_ratio"][0])


def _attempt(
    gates: Gates, netlist: Netlist, contract: Contract, deadline: Deadline, digest: str
) -> list[str] | Proof:
    try:
        return check(gates, netlist, contract, deadline)
    except (Unproved, RuntimeError, OverflowError, MemoryError, ValueError) as stop:
        # The last is how the BDD package says that it is out of memory.
        return _left_open(stop, digest)


def _left_open(stop: Exception, digest: str) -> Proof:
    if isinstance(stop, Unproved):
        return Proof(verdict="open", signal=stop.signal, reason=str(stop), verilog=digest)
    return Proof(verdict="open", reason=f"the logic is too deep or too large ({stop})", verilog=digest)


def _refuted(search: Search, verilog: str, digest: str) -> Proof | None:
    contract, clocks = search.contract, search.counterexample()
    if clocks is None or (fault := first_fault(contract, search.simulator.run(clocks))) is None:
        return None
    port = contract.ports[fault[1]][0]
    what, simulator = f"{port} {fault[2]}", "a simulation of the netlist"
    bench = testbench(contract, contract.manifest["name"], clocks, what)
    if shutil.which("iverilog") and shutil.which("vvp"):
        if not first_fault(contract, replayed(contract, verilog, bench, clocks, 10 * _SEARCH_SECONDS)):
            return None
        simulator = "Icarus Verilog"
    reason = f"in clock {fault[0]} of the counterexample, {what}; {simulator} confirms it"
    return Proof(verdict="refuted", signal=port, reason=reason, verilog=digest, counterexample=bench)


def _covers(contract: Contract) -> tuple[str, ...]:
    name = contract.manifest["name"]
    further = [
        contract.ports[role][0]
        for role in ("out_last", "out_user", "out_id", "out_overrun")
        if role in contract.ports
    ]
    bound = "exactly" if contract.has_exact_timing else "at most"
    return (
        f"every output of {name}.v equals the nodes, for any inputs, gaps{', stalls' * contract.is_axis} and resets",
        f"no output is lost or repeated{', or changed while stalled' * contract.is_axis}; a reset clears the history",
        f"the latency is {bound} {contract.latency}, and the interval {bound} {contract.interval}"
        + ", while nothing stalls" * contract.is_axis,
        *["every ratio that the port rate can set"] * (contract.ratio is not None),
        *["any packets on the reload port, good or bad, at any time"] * bool(contract.words),
        *[f"the rules of {', '.join(further)}"] * bool(further),
    )


def _assumes(ranges: list[str]) -> tuple[str, ...]:
    return (
        *[f"the range of {', '.join(ranges)} in the manifest, which the quantiser's bounds prove"]
        * bool(ranges),
        "bits are 0 or 1, and inputs are synchronous to the clock",
    )
