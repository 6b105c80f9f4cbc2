"""Propose what the registers in a loop hold. Nothing here is trusted: a wrong guess only makes the proof fail."""

import contextlib
import math
import random
from functools import cached_property

from ..checker.algebra.forms import FRAME, Form, Terms, add_terms, combine, cone, number, summed
from ..checker.algebra.values import Value, bits_of, has_logic
from ..checker.algebra.words import form_of
from ..checker.arithmetic import Arithmetic
from ..checker.contract import Contract, Sample, wrapped
from ..checker.dataflow import Equation, Stream
from ..checker.netlist import CONSTANT, Cell, Unproved, Word, logic_of, operate, value_of
from .reference import Reference

_FRAMES_COMPARED = 24


# A cell, the first bit and the mask of some of its bits, and what they are multiplied by.
_Slice = tuple[Cell, int, int, int]


class NeedsDifferences(Unproved):
    """An integrator's state is no finite sum of the signals as they are written."""

    def __init__(self, name: str, signals: set[int]) -> None:
        super().__init__("no value was found for this loop", name)
        self.signals = signals


class Guesses:
    def __init__(self, contract: Contract) -> None:
        self.contract = contract
        self._random = random.Random(0)
        self._reference = Reference(
            contract, lambda index, path: self._random.getrandbits(contract.input_bits)
        )
        self._numbers: dict[tuple[Stream, int], int] = {}
        self._programs: dict[Word, tuple[list[tuple[Cell, list[list[_Slice]]]], list[_Slice]]] = {}
        self._tables: dict[int, dict[tuple[int, ...], list[tuple[Sample, bool]]]] = {}

    def __call__(self, arithmetic: Arithmetic, loop: list[Stream]) -> dict[Stream, Value]:
        self._arithmetic = arithmetic
        cells = (cell for each in loop for cell in logic_of(arithmetic.equations[each][0].word))
        if not any(cell.op in ("add", "sub", "mul") for cell in cells) and (found := self._as_line(loop)):
            return found
        found = (self._as_nodes(loop) or self._by_trial(loop)) if arithmetic.signals.has_loops else {}
        return found or self._as_integrator(loop)

    def _as_line(self, loop: list[Stream]) -> dict[Stream, Value]:
        """A word whose bits move along it is no real loop. From zeros, each round fills in more of them."""
        arithmetic, stream = self._arithmetic, min(loop, key=lambda each: each.width)
        value = bits_of(number(0), stream.width)
        for _ in range(stream.width + 1):
            arithmetic.values[stream] = value
            arithmetic.settle([each for each in loop if each is not stream], self)
            if (value := arithmetic.result(arithmetic.equations[stream][0])) == arithmetic.values[stream]:
                return {stream: value}
        return {}

    def _as_nodes(self, loop: list[Stream]) -> dict[Stream, Value]:
        """Run the equations on random samples, and see which streams follow a node."""
        found = {}
        for frame in range(self._frames.stop):
            self._arithmetic.deadline.check("guessing what a loop holds", loop[0].name)
            for stream in loop:
                self._number(stream, frame)
        for stream in loop:
            trace = tuple(self._number(stream, frame) for frame in self._frames)
            if len(set(trace)) > 1 and (matches := self._table(stream.width).get(trace)):
                found[stream] = self._word(*matches[0], stream.width)
        return found

    def _by_trial(self, loop: list[Stream]) -> dict[Stream, Value]:
        """A node that never moved in the run looks the same at every delay, so try each in the loop's equation."""
        arithmetic = self._arithmetic
        for stream in loop:
            trace = tuple(self._number(stream, frame) for frame in self._frames)
            for match in self._table(stream.width).get(trace, ()):
                arithmetic.values[stream] = self._word(*match, stream.width)
                with contextlib.suppress(Unproved):
                    arithmetic.settle([each for each in loop if each is not stream], lambda *_: {})
                    if arithmetic.holds(arithmetic.equations[stream][0]):
                        return {stream: arithmetic.values[stream]}
                arithmetic.deadline.check("guessing what a loop holds", stream.name)
        return {}

    def _word(self, sample: Sample, is_inverted: bool, width: int) -> Value:
        form = self._arithmetic.signals.form(sample)
        return bits_of(form.inverted() if is_inverted else form, width)

    @cached_property
    def _frames(self) -> range:
        return range(self.contract.memory, self.contract.memory + _FRAMES_COMPARED + self.contract.memory)

    def _table(self, width: int) -> dict[tuple[int, ...], list[tuple[Sample, bool]]]:
        if width not in self._tables:
            table = self._tables.setdefault(width, {})
            reach, mask = self.contract.memory, (1 << width) - 1
            for signal, index, path in self._arithmetic.signals.samples():
                if width < self.contract.nodes[signal - 1].bits - 2:
                    continue
                count = self.contract.per_frame[signal]
                frames = range(self._frames.start - reach, self._frames.stop + reach)
                codes = [
                    self._reference.code(Sample(signal, index + frame * count, path)) for frame in frames
                ]
                for flip in (0, mask):
                    words = tuple(code & mask ^ flip for code in codes)
                    for lead in range(-reach, reach + 1):
                        sample = Sample(signal, index + lead * count, path)
                        trace = words[reach + lead : reach + lead + len(self._frames)]
                        table.setdefault(trace, []).append((sample, bool(flip)))
        return self._tables[width]

    def _number(self, stream: Stream, frame: int) -> int:
        """The stream's word in a frame, by the equation that is most particular to it."""
        wanted, waiting = [(stream, frame)], set()
        while wanted:
            own, at = key = wanted[-1]
            if key in self._numbers:
                wanted.pop()
                continue
            equations = [each for each in self._arithmetic.equations.get(own, ()) if each.until >= at]
            if not equations or at < -4 * self.contract.memory:
                self._numbers[key] = 0
                continue
            equation = min(equations, key=lambda each: each.until)
            reads = {cell: (tag.stream, at - tag.delay) for cell, tag in equation.sources.items()}
            missing = [read for read in reads.values() if read not in self._numbers]
            if missing and key not in waiting:
                waiting.add(key)
                wanted += missing
            else:
                self._numbers[key] = self._run(
                    equation, at, {c: self._numbers.get(read, 0) for c, read in reads.items()}
                )
        return self._numbers[stream, frame]

    def _run(self, equation: Equation, frame: int, values: dict[Cell, int]) -> int:
        if equation.word not in self._programs:
            cells = [(cell, [*map(_slices, cell.args)]) for cell in logic_of(equation.word)]
            self._programs[equation.word] = cells, _slices(equation.word)
        cells, result = self._programs[equation.word]

        def word(slices: list[_Slice]) -> int:
            return sum([(values[cell] >> start & mask) * factor for cell, start, mask, factor in slices])

        values |= {cell: self.contract.words[use.word[0]] for cell, (use, _) in equation.weights.items()}
        values[CONSTANT] = 2
        for cell, args in cells:
            if cell.op == "input":
                values[cell] = self._reference.input_word(frame * self.contract.frame + (equation.taken or 0))
            elif cell not in values:
                values[cell] = operate(cell.op, cell.width, list(map(word, args)))
        return word(result)

    def _round_trip(self, loop: list[Stream], start: Stream) -> tuple[Terms, int] | None:
        """The terms f and the frames d, if going once round the loop gives u[n] = u[n - d] + f[n] for a stream."""
        arithmetic, algebra, size = self._arithmetic, self._arithmetic.algebra, 1 << start.width
        # Each sum is taken alone, from an unknown so small that it is never sliced.
        sums = [each for each in loop if any(cell.args for cell, _ in arithmetic.equations[each][0].word)]
        unknowns = {each: algebra.signal(0, 1) for each in (start, *sums)}
        arithmetic.values |= {each: bits_of(unknown, each.width) for each, unknown in unknowns.items()}
        arithmetic.settle([each for each in loop if each not in unknowns], lambda *_: {})
        steps = {}
        for each, unknown in unknowns.items():
            if has_logic(value := arithmetic.result(arithmetic.equations[each][0])):
                return None
            steps[max(unknown.terms)] = form_of(algebra, value[: start.width]).terms
        (own,), terms = unknowns[start].terms, dict[int, int]()
        atom, factor = own, 1
        for _ in steps:
            add_terms(terms, step := steps[atom % FRAME], factor, offset := atom - atom % FRAME)
            before = [each for each, weight in step.items() if each % FRAME in steps and weight % size]
            if len(before) != 1:
                return None
            factor = terms.pop(atom := before[0] + offset)
            if atom % FRAME == own:
                found = {each: weight for each, weight in terms.items() if weight % size}
                return (found, -(atom // FRAME)) if factor % size == 1 and atom < 0 else None
        return None

    def _as_integrator(self, loop: list[Stream]) -> dict[Stream, Value]:
        """If u[n] is u[n - d] + f[n], then u is f / (1 - z^-d)."""
        arithmetic, algebra = self._arithmetic, self._arithmetic.algebra
        stream = min(loop, key=lambda each: each.width)
        if (trip := self._round_trip(loop, stream)) is None:
            return {}
        terms, step, size = trip[0], trip[1] * FRAME, 1 << stream.width
        # The weights matter only modulo the word's size, so what would be left over is taken off at the start.
        runs: dict[int, dict[int, int]] = {}
        for atom, weight in list(terms.items()):
            runs.setdefault(atom % step, {})[atom] = weight
        lacking = [atom for run in runs.values() if sum(run.values()) % size for atom in run]
        if lacking:
            owners = arithmetic.signals.owners
            kinds = {atom % FRAME for atom in cone(algebra.kinds, lacking)}
            raise NeedsDifferences(stream.name, {owners[kind] for kind in kinds if kind in owners})
        for run in runs.values():
            terms[min(run)] -= sum(run.values())
        total = summed(terms, step) or {}
        # The constant of integration is what a reset leaves.
        arithmetic.values[stream] = bits_of(Form(total), stream.width)
        arithmetic.settle([each for each in loop if each is not stream], lambda *_: {})
        for each in loop:
            for equation in arithmetic.equations[each]:
                if (start := value_of(equation.word)) is not None and equation.until < math.inf:
                    early = algebra.early(form_of(algebra, arithmetic.values[each]), int(equation.until))
                    if offset := wrapped(start - early.constant, each.width):
                        form = combine([(form_of(algebra, arithmetic.values[each]), 1)], offset)
                        return {each: bits_of(form, each.width)}
        return {stream: arithmetic.values[stream]}


def _slices(word: Word) -> list[_Slice]:
    found: list[_Slice] = []
    for place, (cell, index) in enumerate(word):
        last, start, mask, factor = found[-1] if found else (None, 0, 0, 0)
        if cell is last and index == start + mask.bit_length() and factor.bit_count() == 1:
            found[-1] = cell, start, 2 * mask + 1, factor
        elif cell is last and (index, mask) == (start, 1):
            found[-1] = cell, start, 1, factor | 1 << place
        else:
            found.append((cell, index, 1, 1 << place))
    return found
