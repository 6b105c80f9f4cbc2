"""Every state that the control can reach. Control is all that the samples cannot affect."""

from collections.abc import Iterable

from ..gates import Function, Gates, Vector
from ..netlist import CONSTANT, Bit, Cell, Deadline, Unproved, Word, cells_of
from .monitor import Monitor
from .relation import Relation

# These BDDs grow exponentially with the narrower word. A wider one is no pointer, but a word that has lost its samples.
_MOST_BITS = {"mul": 8, "add": 18, "sub": 18}


class Control:
    """A run starts at power-up, or after a reset of any state whatever, and lasts until the next reset.

    Loaded coefficients outlast a reset, so with those it is a reset of any state that can be reached.

    `order` is that of the variables, and affects only the time. `address` stands for any one address in a RAM.
    """

    def __init__(self, gates: Gates, monitor: Monitor, order: Iterable[Bit], deadline: Deadline) -> None:
        self.gates, self.monitor, self.deadline = gates, monitor, deadline
        self.netlist, self.contract, self.data = monitor.netlist, monitor.contract, monitor.data
        netlist, data = self.netlist, self.data
        inputs = [cell for cell in netlist.inputs.values() if cell not in data]
        self.registers = [
            cell for cell, store in netlist.stores.items() if cell not in data and not store.depth
        ]
        for cell, index in order:
            gates.bdd.declare(name := f"{cell.name}[{index}]", *[f"{name}'"] * (cell.op == "register"))
        self._words: dict[Cell, Vector] = {CONSTANT: [gates.false, gates.true]}
        self._words |= {
            cell: gates.variables(names_of(cell)) for cell in (*inputs, *self.registers, monitor.address)
        }
        self.address, self.inputs = self._words[monitor.address], names_of(*inputs)
        for store in netlist.stores.values():
            self._words |= {cell: self.address[: cell.width] for cell in cells_of(store.address)}
        for cell in netlist.cells:
            if cell not in data and cell not in self._words:
                self._words[cell] = self._built(cell)
        self.following = {
            name: bit
            for cell in self.registers
            for name, bit in zip(names_of(cell), self.word(netlist.stores[cell].next), strict=True)
        }
        self.in_reset, self.takes, self.ends_frame = map(
            self.flag, (monitor.in_reset, monitor.takes, monitor.ends_frame)
        )
        self.phase, self.frames, self.backlog = map(
            self.word, (monitor.phase, monitor.frames, monitor.backlog)
        )
        ports = (*netlist.outputs.values(), *(cell.bits for cell in monitor.registers))
        self.relation = self._relation_under(ports, data)

    def word(self, word: Word) -> Vector:
        return [self._words[cell][index] for cell, index in self.monitor.control(word)]

    def flag(self, word: Word) -> Function:
        return self.word(word)[0]

    def relation_for(self, read: Iterable[Function]) -> Relation:
        return Relation(self.gates, self.following, self.inputs, read, self.deadline)

    def before(self, states: Function) -> Function:
        """The steps, from reachable states and with no reset, that lead to these states."""
        steps = self.relation.before(states, self._joined)
        if (early := states & self._after_unusual) != self.gates.false:
            steps |= self.relation.before_among(early, self._unusual)
        return steps

    def states_of(self, steps: Function) -> Function:
        return self.gates.bdd.exist(self.inputs, steps)

    def explore(self, seeds: Function) -> None:
        """Find the reachable states. `seeds` count among them: they save time, and only add to what is checked."""
        gates, contract, relation, resets = self.gates, self.contract, self.relation, self.in_reset
        initial = ((cell, self.netlist.stores[cell].initial) for cell in self.registers)
        power_up = gates.all([gates.holds(self._words[cell], value[0]) for cell, value in initial if value])
        if contract.ratio is not None:
            # A value out of range acts as the nearer end, and the greatest is there at power-up.
            port, rate = self.word(self.monitor.port("in_ratio")), contract.manifest["rate"]
            ratio, greatest = gates.constant(contract.ratio, len(port)), max(rate["up"], rate["down"])
            if contract.ratio > rate["least"]:
                resets &= ~gates.less(port, ratio)
            if contract.ratio < greatest:
                resets, power_up = resets & ~gates.less(ratio, port), gates.false
        self.power_up, seeds = (relation.project(each) for each in (power_up, seeds))
        if contract.words:
            usual = relation.closure(seeds, gates.true, gates.false)
            self.reached = relation.closure(self.power_up, gates.true, usual)
            self.start = self.power_up | relation.after(self.reached & resets)
        else:
            # Any bit that a reset does not set from the ports alone can be anything.
            level = {name: resets <= gates.bdd.var(name) for name in self.in_reset.support}
            cleared = {name: gates.bdd.let(level, self.following[name]) for name in relation.primed}
            cleared = {name: bit for name, bit in cleared.items() if bit.support <= set(self.inputs)}
            bits = [gates.bdd.var(name).equiv(bit) for name, bit in cleared.items()]
            self.start = self.power_up | self.states_of(gates.all([resets, *bits]))
            usual = relation.closure(seeds, ~self.in_reset, gates.false)
            self.reached = relation.closure(self.start, ~self.in_reset, usual)
        self.usual = usual

    def narrow(self, words: Iterable[Word], cells: Iterable[Cell]) -> None:
        """Forget the control that neither these words nor these data cells depend on, and prepare for `before`."""
        self.relation = relation = self._relation_under(words, cells)
        self.reached, self.usual, self.start = (
            relation.project(each) for each in (self.reached, self.usual, self.start)
        )
        # Steps from the arbitrary words that a run may start with would swell the relation in one piece.
        self._joined = relation.joined(self.usual & ~self.in_reset)
        self._unusual = self.reached & ~self.usual & ~self.in_reset
        self._after_unusual = relation.after(self._unusual)

    def _built(self, cell: Cell) -> Vector:
        if cell.op == "unknown":
            raise Unproved("an output depends on an X, a Z or an undriven bit", cell.name)
        if cell.op == "register":
            return []
        args = [self.word(word) for word in cell.args]
        if cell.op in _MOST_BITS and all(
            sum(bit.var is not None for bit in arg) > _MOST_BITS[cell.op] for arg in args
        ):
            raise Unproved("no sample reaches this arithmetic", cell.name)
        if cell.memory is None:
            self.deadline.check("reading the control", cell.name)
            return self.gates.operate(cell.op, args)
        if sorted(cell.memory.initial) != list(range(cell.memory.depth)):
            raise Unproved("a ROM has words with no value", cell.name)
        return self.gates.table(
            args[0], [word for _, word in sorted(cell.memory.initial.items())], cell.width
        )

    def _relation_under(self, words: Iterable[Word], cells: Iterable[Cell]) -> Relation:
        read = list(words)
        for cell in cells:
            store = self.netlist.stores.get(cell)
            read += (store.next, *(store.write or ())) if store else cell.args
        return self.relation_for(
            self.flag((bit,)) for word in read for bit in word if bit[0] not in self.data
        )


def names_of(*cells: Cell) -> list[str]:
    return [f"{cell.name}[{index}]" for cell in cells for index in range(cell.width)]
