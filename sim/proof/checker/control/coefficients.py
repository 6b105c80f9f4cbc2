"""Show which word of which loaded set a multiplier reads.

Coefficients are only ever copied. Each register and RAM word that holds them is a place, and so is the port. A set of
"doubts" has the states, places and numbers k for which the place may not hold word k of some set. There is one for the
packet on its way in, one for the newest whole set, and one for the set of each recent input. Each is the least set that
every step keeps true, resets included, so what lies outside it is certain.
"""

from dd import cudd

from ..gates import Function, Vector
from ..netlist import Cell, Unproved, Word
from .states import Control

_DOING = "following the coefficients"


class Coefficients:
    """`stores` has the first place of each register and memory that takes nothing but whole words from the port."""

    def __init__(self, control: Control) -> None:
        self.control, self.gates, self.contract = control, control.gates, control.contract
        self.stores: dict[Cell, int] = {}
        if not self.contract.words:
            return
        stores, monitor = control.netlist.stores, control.monitor
        found = {cell for cell in stores if cell in control.data and cell.width >= self.contract.word_bits}
        while others := {cell for cell in found if not self._is_copy(stores[cell].next, found)}:
            found -= others
        # The port is place 0, and the largest stores come first, so that each starts at a multiple of its size.
        first = 1 << monitor.address.width
        for cell in sorted(
            (cell for cell in stores if cell in found), key=lambda cell: -len(stores[cell].address)
        ):
            self.stores[cell], first = first, first + (1 << len(stores[cell].address))
        self._size = first
        self._start()

    def identify(self, leaf: Cell, reads: list[tuple[int, Function]]) -> tuple[int, int]:
        """The word, and an input whose set it is from. `reads` has steps, each with the number of the next input."""
        control, gates = self.control, self.gates
        is_read, first = (
            gates.equal(self._place, self._place_of(leaf.bits)),
            min(number for number, _ in reads),
        )
        for source in range(first, first - self.contract.latency // self.contract.interval - 3, -1):
            words = gates.less(self._word, gates.constant(len(self.contract.words), len(self._word)))
            for following, steps in reads:
                doubts = self._since(following - source) | self._nowhere
                if following == source:
                    doubts |= ~control.takes
                words &= ~cudd.and_exists(steps & is_read, doubts, self._all_but_word)
                if words == gates.false:
                    break
            else:
                return gates.least(self._word, words), source
        raise Unproved("it was not shown to hold one word of one input's set", leaf.name)

    def _is_port(self, word: Word) -> bool:
        """Whether this is the word on the reload port, with its sign extended if it is wider."""
        port = self.control.netlist.inputs[self.contract.ports["in_load_data"][0]].bits[
            : self.contract.word_bits
        ]
        return word == port + port[-1:] * (len(word) - len(port))

    def _is_copy(self, word: Word, stores: set[Cell]) -> bool:
        cell = word[0][0]
        if self._is_port(word) or word != cell.bits:
            return self._is_port(word)
        if cell.op == "mux":
            return all(self._is_copy(each, stores) for each in cell.args[1:])
        return (cell.memory.cell if cell.memory else cell) in stores

    def _place_of(self, word: Word) -> Vector:
        control, cell, width = self.control, word[0][0], len(self._place)
        if self._is_port(word):
            return self.gates.constant(0, width)
        if cell.op == "mux":
            return self.gates.mux(control.flag(cell.args[0]), *map(self._place_of, cell.args[1:]))
        store = cell.memory or control.netlist.stores[cell]
        address = control.word(cell.args[0] if cell.memory else store.address)
        place = address + self.gates.constant(self.stores[store.cell], width)[len(address) :]
        if cell.memory and store.write:
            # Synthesis is told that no word is used if it is read as it is written, so that gives a place with no word.
            collides = control.flag(store.write[0]) & self.gates.equal(control.word(store.write[1]), address)
            return self.gates.mux(collides, place, self.gates.constant(self._size, width))
        return place

    def _start(self) -> None:
        """Find the doubts about the newest set."""
        control, gates, monitor, words = self.control, self.gates, self.control.monitor, self.contract.words
        width, loaded = self._size.bit_length(), control.word(monitor.loaded)
        self._place_names = [f"{monitor.address.name}[{index}]" for index in range(width)]
        self._place = gates.variables(self._place_names)
        self._source_names = [f"monitor source[{index}]" for index in range(width)]
        source = gates.variables(self._source_names)
        self._word = gates.variables([f"monitor word[{index}]" for index in range(len(loaded))])
        self._as_source = dict(zip(self._place_names, source, strict=True))
        self._all_but_word = [*control.following, *control.inputs, *self._place_names]
        loads, ends, completes = map(control.flag, (monitor.loads, monitor.ends_packet, monitor.completes))
        sources = {cell: self._place_of(control.netlist.stores[cell].next) for cell in self.stores}
        # The strobes on the way to out_valid tell how far each recent input has gone.
        read = [loads, ends, completes, control.takes, control.flag(monitor.port("out_valid")), *loaded]
        self._relation = relation = control.relation_for(
            [*read, *(bit for each in sources.values() for bit in each)]
        )
        reached, usual, power_up, self._run_starts = (
            relation.project(each)
            for each in (control.reached, control.usual, control.power_up, control.start)
        )
        copies, self._is_store, built = [], gates.false, gates.false
        for cell, first in self.stores.items():
            store = control.netlist.stores[cell]
            is_here = gates.holds(self._place[len(store.address) :], first >> len(store.address))
            copies.append(is_here & gates.equal(source, sources[cell]))
            self._is_store |= is_here
            at: dict[int, Function] = {}
            for address, value in store.initial.items():
                at[value] = at.get(value, gates.false) | gates.holds(self._place, first + address)
            for index, word in enumerate(words):
                built |= at.get(word % (1 << cell.width), gates.false) & gates.holds(self._word, index)
        # Where addresses can be arbitrary, one relation for all the stores would be too large.
        self._copies = [(usual, [gates.any([usual & each for each in copies])]), (reached & ~usual, copies)]
        self._nowhere = reached & ~self._is_store
        # No place holds a word of a packet that has not begun.
        off_port = self._nowhere & ~(gates.holds(self._place, 0) & loads & gates.equal(loaded, self._word))
        incoming = self._closed(reached & gates.holds(loaded, 0), ~ends & ~control.in_reset, off_port)
        newest = power_up & ~built | self._after((incoming | off_port) & completes)
        self._doubts = [self._closed(newest, ~completes, self._nowhere)]

    def _since(self, inputs: int) -> Function:
        """The doubts about the set of the input that many back, or for 0 about the newest set."""
        control = self.control
        while len(self._doubts) <= inputs:
            # Before the first input, any set is as good as another, so that of the last reset stands in.
            fresh = self._after((self._doubts[-1] | self._nowhere) & control.takes & ~control.in_reset)
            fresh |= self._doubts[0] & self._run_starts
            self._doubts.append(self._closed(fresh, ~control.takes & ~control.in_reset, self._nowhere))
        return self._doubts[inputs]

    def _closed(self, doubts: Function, allowed: Function, outside: Function) -> Function:
        fresh = (doubts := doubts & self._is_store) | outside
        while fresh != self.gates.false:
            self.control.deadline.check(_DOING)
            fresh = self._after(fresh & allowed) & ~doubts
            doubts |= fresh
        return doubts

    def _after(self, steps: Function) -> Function:
        moved, found = self.gates.bdd.let(self._as_source, steps), self.gates.false
        for states, copies in self._copies:
            for each in copies if (part := moved & states) != self.gates.false else ():
                found |= self._relation.after(cudd.and_exists(part, each, self._source_names))
        return found
