"""Follow each output word back through the registers, over every state of the control at once.

The result has no clocks in it. It is a set of streams, each with one word a frame, and equations between them.
The invariant behind it is a set of claims: "in these states, this register holds the word that this stream had d
frames ago". Every step into such a state either keeps the register, and the claim goes back a clock, or loads it,
which gives an equation and claims on the registers that it reads. So if the equations hold, then by induction on
the clock every claim does.
"""

import heapq
import math
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from .control.rings import Ring
from .control.states import Control, names_of
from .gates import Function
from .netlist import (
    CONSTANT,
    ONE,
    ZERO,
    Bit,
    Cell,
    Unproved,
    Word,
    cells_of,
    constant,
    in_order,
    logic_of,
    operate,
    value_of,
)


@dataclass(eq=False)
class Stream:
    """The words that a register holds for one purpose. If it is `same` as (other, d), it is that, d frames ago."""

    name: str
    width: int
    number: int
    same: "Tag | None" = None
    sources: "dict[Cell, Stream]" = field(default_factory=dict)


class Tag(NamedTuple):
    stream: Stream
    delay: int

    def resolved(self) -> "Tag":
        stream, delay = self
        while same := stream.same:
            stream, delay = same.stream, delay + same.delay
        return Tag(stream, delay)


@dataclass(eq=False)
class Equation:
    """In each frame up to `until`, the `stream` equals `word`, whose registers stand for the streams in `sources`.

    An input port in it stands for input word number `taken`, counted from the start of that frame.
    """

    stream: Stream
    word: Word
    sources: dict[Cell, Tag]
    taken: int | None
    until: float = -math.inf
    weights: "dict[Cell, tuple[Use, int]]" = field(default_factory=dict)
    """The coefficient that each of its other registers holds, and the frames by which the stream has been moved."""


@dataclass(eq=False)
class Use:
    """A stream's reading of a loaded coefficient, in some `steps` for each delay that the stream then has.

    `word` is found later: the coefficient's index, and the input word whose set it is from.
    """

    leaf: Cell
    steps: dict[int, Function] = field(default_factory=dict)
    word: tuple[int, int] = field(init=False)


class _Load(NamedTuple):
    """A word with the control's choices made, and the registers, memory reads and ports that are left in it."""

    word: Word
    leaves: list[Cell]


class _Undecided(Exception):
    def __init__(self, bit: Function) -> None:
        self.bit = bit


@dataclass(eq=False)
class _Choice:
    """A tree of the control bits that a word depends on. It grows only where some state leads."""

    made: dict[Function, bool]
    outcome: "_Load | tuple[Function, _Choice, _Choice] | None" = None


class Dataflow:
    """`outputs` has a stream for each output port that carries data, and each output word of a frame."""

    def __init__(self, control: Control, coefficients: Container[Cell]) -> None:
        self._coefficients, netlist, monitor = coefficients, control.netlist, control.monitor
        roles = ("out_data", "out_last", "out_user")
        self._ports = {role: name for role, (name, _) in control.contract.ports.items() if role in roles}
        words = [netlist.outputs[name] for name in self._ports.values()]

        def is_followed(cell: Cell) -> bool:
            return cell in control.data and cell not in coefficients

        cells = in_order(
            cells_of(*words), lambda cell: netlist.sources(cell) if is_followed(cell) else [], loops=True
        )
        words += [monitor.port("out_valid"), monitor.takes, monitor.phase, monitor.frames, monitor.backlog]
        control.narrow(
            [*words, *monitor.written.values(), *monitor.bases.values()], filter(is_followed, cells)
        )
        rings = (Ring(control, hint) for hint in control.monitor.rings)
        self._rings = {ring.hint.ram: ring for ring in rings if ring.is_regular}
        # A stream for each write of a ring's frame, and the first frame in which it is wanted.
        self._writes: dict[tuple[Ring, int], tuple[Stream, float]] = {}
        self.uses: dict[tuple[Stream, Cell], Use] = {}
        self.control, self.gates, self.stores = control, control.gates, control.netlist.stores
        self.outputs: dict[tuple[str, int], Stream] = {}
        self._equations: dict[object, Equation] = {}
        self._streams = 0
        self._choices: dict[Word, _Choice] = {}
        self._claims: dict[Cell, dict[Tag, Function]] = {}
        self._claimed: dict[Cell, Function] = {}
        self._pending: dict[Cell, dict[Tag, Function]] = {}
        self._queue: list[tuple[int, Cell]] = []
        self._steps: dict[Function, list[tuple[int, Function]]] = {}
        # Readers go first, so that a register's claims have gathered before it is followed.
        readers = in_order(self.stores, control.netlist.sources, loops=True)
        self._ranks = {cell: -rank for rank, cell in enumerate(readers)}
        self._is_counted = ~self.gates.holds(control.frames, control.monitor.frames_counted)

    def trace(self) -> list[Equation]:
        while self._queue:
            _, cell = heapq.heappop(self._queue)
            pending = self._pending[cell]
            while pending:
                self.control.deadline.check("following the samples", cell.name)
                tag = next(iter(pending))
                self._follow(cell, tag, pending.pop(tag))
            del self._pending[cell]
        return list(self._equations.values())

    def _stream(self, name: str, width: int) -> Stream:
        self._streams += 1
        return Stream(name, width, self._streams)

    def claim_outputs(self) -> None:
        """Whenever the output is valid, it holds the oldest word that is owed."""
        control, contract, ports = self.control, self.control.contract, self._ports
        count = contract.outputs_after(contract.frame)
        for role, name in ports.items():
            for number in range(count):
                self.outputs[role, number] = self._stream(name, len(control.netlist.outputs[name]))
        giving: dict[int, Function] = {}
        gives = control.flag(control.monitor.port("out_valid"))
        for phase, states in self.gates.cases(control.phase, control.reached & gives):
            for backlog, part in self.gates.cases(control.backlog, states):
                number = contract.outputs_after(phase) - backlog
                giving[number] = giving.get(number, self.gates.false) | part
        for number, states in giving.items():
            for role, name in ports.items():
                tag = Tag(self.outputs[role, number % count], -(number // count))
                for load, steps in self._loads(control.netlist.outputs[name], states):
                    if any(leaf.op == "input" for leaf in load.leaves):
                        raise Unproved("the output follows an input within one clock", name)
                    self._equate(tag, load, steps)

    def _claim(self, cell: Cell, tag: Tag, states: Function) -> None:
        if cell not in self._pending:
            self._pending[cell] = {}
            heapq.heappush(self._queue, (self._ranks[cell], cell))
        pending = self._pending[cell]
        pending[tag] = pending[tag] | states if tag in pending else states

    def _follow(self, cell: Cell, tag: Tag, states: Function) -> None:
        control, false, store = self.control, self.gates.false, self.stores[cell]
        claims, claimed = self._claims.setdefault(cell, {}), self._claimed.get(cell, false)
        # Two claims on one register in one state are of the same word.
        shared, tag = states & claimed, tag.resolved()
        if shared != false:
            states &= ~shared
            shared &= ~claims.get(tag, false)
            for other in reversed(claims):
                if shared == false:
                    break
                if (rest := shared & ~claims[other]) != shared:
                    shared = rest
                    self._unite(tag, other)
            if states == false:
                return
        tag = tag.resolved()
        claims[tag], self._claimed[cell] = claims.pop(tag, false) | states, claimed | states
        if (starts := states & control.start) != false:
            self._clear(cell, tag, starts)
        for ended, steps in self._steps_into(states):
            earlier = Tag(tag.stream, tag.delay - ended)
            for load, part in self._loads(store.next, steps):
                if load.word == cell.bits:
                    self._claim(cell, earlier, control.states_of(part))
                else:
                    self._equate(
                        earlier,
                        load,
                        self.gates.bdd.exist(names_of(control.monitor.address), part)
                        if store.depth
                        else part,
                    )

    def _steps_into(self, states: Function) -> list[tuple[int, Function]]:
        """The steps that lead to these states, apart by whether they end a frame."""
        if states not in self._steps:
            if len(self._steps) > 4096:
                self._steps.clear()
            self._steps[states] = self.gates.cases([self.control.ends_frame], self.control.before(states))
        return self._steps[states]

    def _unite(self, one: Tag, other: Tag) -> None:
        old, new = sorted((one.resolved(), other.resolved()), key=lambda tag: tag.stream.number)
        if old.stream is not new.stream:
            new.stream.same = Tag(old.stream, old.delay - new.delay)
        elif old.delay != new.delay:
            cell = Cell("register", old.stream.width)
            sources = {cell: Tag(old.stream, old.delay - new.delay)}
            self._equations[old, new] = Equation(old.stream, cell.bits, sources, None, math.inf)

    def _clear(self, cell: Cell, tag: Tag, states: Function) -> None:
        """A word that is wanted at the start of a run must be a constant, which both power-up and a reset give."""
        store = self.stores[cell]
        values = {value_of(load.word) for load, _ in self._loads(store.next, self.control.in_reset)}
        for value in (*values, store.initial.get(0)):
            if value is None or store.depth:
                raise Unproved("a word from before a reset or power-up can be used", cell.name)
            fresh = Equation(tag.stream, constant(value, cell.width), {}, None)
            equation = self._equations.setdefault((tag.stream, value), fresh)
            equation.until = max(equation.until, -tag.delay)

    def _equate(self, tag: Tag, load: _Load, steps: Function) -> None:
        gates, control = self.gates, self.control
        (stream, delay), parts = tag.resolved(), [(0, steps)]
        reads_port = any(leaf.op == "input" for leaf in load.leaves)
        if reads_port:
            if steps & ~control.takes != gates.false:
                raise Unproved("an input word that was not accepted can be used", stream.name)
            parts = gates.cases(control.phase, steps)
        sources, weights = {}, {}
        for leaf in load.leaves:
            if (leaf.memory.cell if leaf.memory else leaf) in self._coefficients:
                use = self.uses.setdefault((stream, leaf), Use(leaf))
                use.steps[delay], weights[leaf] = use.steps.get(delay, gates.false) | steps, (use, 0)
            elif leaf.op != "input":
                if leaf not in stream.sources:
                    stream.sources[leaf] = self._stream(leaf.name, leaf.width)
                sources[leaf] = Tag(stream.sources[leaf], 0)
                self._claim_leaf(leaf, Tag(stream.sources[leaf], delay), steps)
        for phase, part in parts:
            taken = delay * control.contract.frame + phase if reads_port else None
            fresh = Equation(stream, load.word, sources, taken, weights=weights)
            equation = self._equations.setdefault((stream, id(load), taken), fresh)
            if equation.until == math.inf or part & self._is_counted != part:
                equation.until = math.inf
            else:
                equation.until = max(equation.until, gates.greatest(control.frames, part) - delay)

    def _claim_leaf(self, leaf: Cell, tag: Tag, steps: Function) -> None:
        """A claim on a register, or on the word of a memory that is read in these steps."""
        control, gates = self.control, self.gates
        if leaf.memory is not None:
            address = control.word(leaf.args[0])
            if leaf.memory.write:
                # Synthesis is told that no word is used if it is read as it is written.
                (writes,), place = (control.word(word) for word in leaf.memory.write[:2])
                if steps & writes & gates.equal(place, address) != gates.false:
                    raise Unproved("a word can be read as it is written", leaf.name)
            if ring := self._rings.get(leaf.memory):
                for number, frame in ring.writers(address, steps):
                    self._unite(tag, self._written(ring, number, frame))
                return
            leaf, steps = leaf.memory.cell, steps & gates.equal(address, control.address[: len(address)])
        self._claim(leaf, tag, control.states_of(steps))

    def _written(self, ring: Ring, number: int, frame: int) -> Tag:
        """The word of a ring's write, which is read in this frame of a run or later."""
        control, gates, ram = self.control, self.gates, ring.hint.ram.cell
        lead, index = divmod(number, ring.hint.writes)
        stream, first = self._writes.get((ring, index)) or (self._stream(ram.name, ram.width), math.inf)
        if frame + lead < first:
            # Earlier writes may copy words that were never written, and are not read.
            self._writes[ring, index] = stream, frame + lead
            for own_lead, steps in ring.steps[index].items():
                least = min(max(frame + lead - own_lead, 0), control.monitor.frames_counted)
                steps &= ~gates.less(control.frames, gates.constant(least, len(control.frames)))
                for load, part in self._loads(ring.data, steps) if steps != gates.false else ():
                    self._equate(Tag(stream, -own_lead), load, part)
        return Tag(stream, -lead)

    def _loads(self, word: Word, steps: Function) -> Iterator[tuple[_Load, Function]]:
        """Split the steps by what the word then is."""
        stack = [(self._choices.setdefault(word, _Choice({})), steps)]
        while stack:
            self.control.deadline.check("following the samples", word[0][0].name)
            choice, steps = stack.pop()
            if choice.outcome is None:
                try:
                    chosen = self._chosen(word, choice.made, {})
                    cells = logic_of(chosen)
                    choice.outcome = _Load(chosen, [cell for cell in cells if cell.memory or not cell.args])
                except _Undecided as stop:
                    choice.outcome = (
                        stop.bit,
                        _Choice(choice.made | {stop.bit: False}),
                        _Choice(choice.made | {stop.bit: True}),
                    )
            if isinstance(choice.outcome, _Load):
                yield choice.outcome, steps
            else:
                stack += [
                    (choice.outcome[1 + high], part)
                    for high, part in self.gates.cases([choice.outcome[0]], steps)
                ]

    def _chosen(self, word: Word, made: dict[Function, bool], done: dict[Cell, Word]) -> Word:
        bits: list[Bit] = []
        for bit in word:
            cell = bit[0]
            if cell in self.control.data:
                if cell not in done:
                    done[cell] = self._simplified(cell, made, done)
                bit = done[cell][bit[1]]
            elif cell is not CONSTANT:
                (function,) = self.control.word((bit,))
                if function not in made and function not in (self.gates.true, self.gates.false):
                    raise _Undecided(function)
                bit = ONE if made.get(function, function == self.gates.true) else ZERO
            bits.append(bit)
        return tuple(bits)

    def _simplified(self, cell: Cell, made: dict[Function, bool], done: dict[Cell, Word]) -> Word:
        if cell.memory or not cell.args:
            return cell.bits
        if cell.op == "mux" and (select := value_of(self._chosen(cell.args[0], made, done))) is not None:
            return self._chosen(cell.args[1 + select], made, done)
        args = tuple(self._chosen(word, made, done) for word in cell.args)
        values = [value for value in map(value_of, args) if value is not None]
        if len(values) == len(args):
            return constant(operate(cell.op, cell.width, values), cell.width)
        if values == [0] and cell.op in ("and", "mul"):
            return constant(0, cell.width)
        return (cell if args == cell.args else Cell(cell.op, cell.width, args, cell.name)).bits
