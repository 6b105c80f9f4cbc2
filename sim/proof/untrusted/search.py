"""Look for inputs that make a module break its contract.

Random traffic comes first. Then a solver is asked for samples that bring each flag to the level that it seldom had, and
each steady state is held for as long as a counter still climbs.
"""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

from ..checker.contract import Contract
from ..checker.control.monitor import data_cells
from ..checker.netlist import Cell, Deadline, Netlist, Unproved
from .scoreboard import Clock, Scoreboard
from .simulation import Simulator
from .traffic import SAMPLE_ROLES, Script, Spell, Traffic
from .unrolling import Unrolling, Value

# These bound the memory that one run takes.
_MOST_CLOCKS, _MOST_INPUTS = 1 << 22, 1 << 18
# A level that a flag has in fewer than one of so many clocks is rare.
_RARE = 500
_STEADY = (Spell(0), Spell(0, wants=0), Spell(0, offers=0), Spell(0, loads=1), Spell(0, resets=0.5))

_Run = tuple[Iterable[Spell], Script]


class Search:
    def __init__(self, netlist: Netlist, contract: Contract, deadline: Deadline) -> None:
        self.netlist, self.contract, self.deadline = netlist, contract, deadline
        self.simulator, self.traffic = (
            Simulator(netlist, contract, data_cells(netlist, contract)),
            Traffic(contract),
        )
        self.clocks = 0
        """How many have been simulated."""
        self._rare: dict[Cell, int] = {}

    def counterexample(self) -> list[Clock] | None:
        """The clocks from power-up to the first fault."""
        with suppress(Unproved):
            for spells, script in self._runs():
                scoreboard, inputs = Scoreboard(self.contract), list[Clock]()
                if any(
                    map(scoreboard.step, self.simulator.run(self._inputs(scoreboard, spells, script, inputs)))
                ):
                    return inputs
        return None

    def _inputs(
        self, scoreboard: Scoreboard, spells: Iterable[Spell], script: Script, kept: list[Clock]
    ) -> Iterator[Clock]:
        for clock in self.traffic.clocks(scoreboard, spells, script):
            if not self.clocks % 16:
                self.deadline.check("searching")
            self.clocks += 1
            kept.append(clock)
            yield clock

    def _runs(self) -> Iterator[_Run]:
        """Short runs come first, so that a counterexample is easy to read."""
        traffic, length = self.traffic, 2 * self.traffic.span + 100
        yield [Spell(length)], Script()
        for effort in 1, 8:
            # No one kind of run may take all the time from the others.
            share = effort * self.deadline.seconds / 60
            end = time.process_time() + 4 * share
            for number in range(8 * effort):
                if number < 2 or time.process_time() < end:
                    yield traffic.spells(length << number % 3, resets=bool(number % 2)), Script()
            yield from self._solved(share)
            if effort == 1:
                yield from self._steady(length)

    def _steady(self, length: int) -> Iterator[_Run]:
        """Each steady state, and then other traffic. A constant input makes an integrator climb as a counter does."""
        runs = [(spell, Script()) for spell in _STEADY]
        for spell, script in *runs, (Spell(0), Script([self.traffic.full_scale()] * _MOST_INPUTS)):
            if (self.contract.is_axis or spell.wants) and (self.contract.words or not spell.loads):
                yield chain(self._held(spell), self.traffic.spells(length, resets=False)), script

    def _held(self, spell: Spell) -> Iterator[Spell]:
        """A spell, for as long as each doubling of it changes a bit of a counter that had not changed before."""
        clocks, toggled = 2 * self.traffic.span + 64, None
        yield spell._replace(clocks=clocks)
        most = min(
            _MOST_INPUTS * (1 if spell.loads or spell.resets else self.contract.interval), _MOST_CLOCKS
        )
        while toggled != self.simulator.toggled and clocks < most:
            toggled = list(self.simulator.toggled)
            # A little over double, so that a counter that started late still gains a bit.
            yield spell._replace(clocks=clocks + clocks // 8)
            clocks += clocks + clocks // 8

    def _solved(self, seconds: float) -> Iterator[_Run]:
        """Runs that start with inputs from the solver. Few unknowns are tried first, as they are quick to solve for."""
        self._rare |= {
            flag: int(2 * highs < self.clocks)
            for flag, highs in zip(self.simulator.flags, self.simulator.highs, strict=True)
            if min(highs, self.clocks - highs) * _RARE < self.clocks
        }
        aims, words = _Aims(Unrolling(self.netlist), self._rare), len(self.contract.words)
        for power in range(min(self.traffic.depth.bit_length(), 8) + 1) if self._rare else ():
            for loads in (0, words) if words and power < 2 else (0,):
                yield from self._scripted(aims, 1 << power, loads, seconds)

    def _scripted(self, aims: "_Aims", size: int, loads: int, seconds: float) -> Iterator[_Run]:
        """With a packet of `loads` unknown words, then `size` unknown samples, and then zeros."""
        contract, traffic, unrolling = self.contract, self.traffic, aims.unrolling
        widths = {role: width for role, width in traffic.widths.items() if role in SAMPLE_ROLES}
        samples = [
            {role: unrolling.unknown((role, at), widths[role]) for role in widths} for at in range(size)
        ]
        packet = [unrolling.unknown(at, traffic.widths["in_load_data"]) for at in range(loads)]
        unknowns = [*packet, *(each for sample in samples for each in sample.values())]
        loading, end = Spell(loads, offers=0, loads=1), time.process_time() + 2 * seconds

        def ports() -> Iterator[dict[str, Value]]:
            scoreboard, spells = (
                Scoreboard(contract),
                [loading, Spell(size * contract.interval + 2 * traffic.span)],
            )
            for clock in self.simulator.run(self._inputs(scoreboard, spells, Script((), [0] * loads), [])):
                values: dict[str, Value] = {role: clock[role] for role in traffic.widths}
                values |= (
                    samples[len(scoreboard.taken)]
                    if len(scoreboard.taken) < size
                    else dict.fromkeys(widths, 0)
                )
                if clock.get("in_load_valid"):
                    values["in_load_data"] = packet[len(scoreboard.packet)]
                yield {contract.ports[role][0]: value for role, value in values.items()}
                if scoreboard.step(clock) or time.process_time() > end:
                    return

        for now, outputs in enumerate(unrolling.run(ports())):
            valid = outputs[contract.ports["out_valid"][0]]
            for flag, term in aims.after(outputs.values() if type(valid) is not int or valid else ()):
                if (left := min(end, self.deadline.end) - time.process_time()) < 0:
                    return
                if values := unrolling.solve(term, self._rare[flag], unknowns, min(seconds / 2, left)):
                    inputs = [{role: values[each] for role, each in sample.items()} for sample in samples]
                    script = Script(inputs, [values[word] for word in packet])
                    yield [loading, Spell(now + 1 + contract.latency)], script
                    if flag not in aims.reached:
                        # Rounding may hide the fault, or it may need a stall too.
                        yield traffic.spells(4 * traffic.span + 200, resets=True), script
                    aims.reached.add(flag)


class _Aims:
    """The formulas of the rare flags that are worth solving. A flag may matter in few clocks, as in a folded sum."""

    def __init__(self, unrolling: Unrolling, flags: Iterable[Cell]) -> None:
        self.unrolling, self.flags = unrolling, list(flags)
        self.reached: set[Cell] = set()
        self._heeded: set[Cell] = set()
        self._counts = Counter[Cell]()
        self._flag_of: dict[Value, Cell] = {}

    def after(self, outputs: Iterable[Value]) -> list[tuple[Cell, Value]]:
        """Those that this clock's valid outputs depend on. Until a flag has had one, any will do to reach it once."""
        now = {term: flag for flag in self.flags if type(term := self.unrolling.values[flag]) is not int}
        now = {term: flag for term, flag in now.items() if term not in self._flag_of}
        self._flag_of |= now
        heeded = [term for term in self.unrolling.new_terms(outputs) if term in self._flag_of]
        self._heeded.update(self._flag_of[term] for term in heeded)
        others = [term for term, flag in now.items() if flag not in self._heeded and flag not in self.reached]
        # Of those, the first, second, fourth and so on are enough.
        self._counts.update(now[term] for term in others)
        others = [term for term in others if self._counts[now[term]].bit_count() == 1]
        return [(self._flag_of[term], term) for term in heeded + others]
