"""An order of the control's bits that keeps its BDDs small. It affects only the time."""

from collections.abc import Iterable

from ..checker.control.monitor import Monitor
from ..checker.netlist import CONSTANT, Bit, Cell, Word, cells_of, logic_of

_MOST_PLACE_BITS = 24


class Registers:
    """The control's registers. `packet` has those that count a packet's words, and `pointers` those of the RAMs."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor, netlist = monitor, monitor.netlist
        stores = {
            cell: store
            for cell, store in netlist.stores.items()
            if cell not in monitor.data and not store.depth
        }
        self.reads = reads = {cell: _leaves(store.next) for cell, store in stores.items()}
        wide = [cell for cell in reads if cell.width > 1]
        counters = [cell for cell in wide if cell in reads[cell] and _adds(stores[cell].next)]
        lasts = cells_of(monitor.port("in_load_last")) if monitor.contract.words else []
        self.packet = [
            cell
            for cell in counters
            for last in lasts
            if last in reads[cell] and cell.width + 1 >= len(monitor.loaded)
        ]
        addresses = cells_of(monitor.frames, *monitor.bases.values())
        for cell in netlist.cells:
            if cell.memory and cell.memory.write:
                addresses += _leaves(cell.memory.write[1]) + [
                    each for each in _leaves(cell.args[0]) if each in counters
                ]
        self.pointers = [cell for cell in wide if cell in addresses and cell not in self.packet]

    def order(self) -> list[Bit]:
        """Registers go by their place in the pipeline. Pointers, which differ by offsets, go last and by weight."""
        monitor, reads, stages = self.monitor, self.reads, self._stages()

        def rank(cell: Cell) -> tuple[int, ...]:
            # A count of what is in the pipeline goes after all of it.
            latest = max((stages.get(each, 0) for each in reads[cell] if each is not cell), default=0)
            end = (cell.bits == monitor.backlog) - (cell.bits == monitor.phase)
            return end, stages.get(cell, 0) and latest + 1, stages.get(cell, 0), -cell.width

        inputs = [cell for cell in monitor.netlist.inputs.values() if cell not in monitor.data]
        others = sorted((cell for cell in reads if cell not in self.pointers + self.packet), key=rank)
        weights = {bit: bit[1] for cell in self.pointers for bit in cell.bits} | self._offsets()
        bits = [bit for cell in (*inputs, *others) for bit in reversed(cell.bits) if bit not in weights]
        if not monitor.contract.words:
            return bits + _by_weight(weights, [monitor.address])
        places = [
            Cell("address", _MOST_PLACE_BITS, name=f"monitor {name}")
            for name in ("address", "source", "word")
        ]
        return bits + _by_weight(weights, []) + _by_weight({}, [*self.packet, *places])

    def _offsets(self) -> dict[Bit, int]:
        """The bits of other registers that are added to a pointer, and those of their copies, with their weights."""
        netlist, found = self.monitor.netlist, dict[Bit, int]()
        others = [cell for cell in self.reads if cell.width > 1 and cell not in self.pointers + self.packet]
        for cell in netlist.cells:
            if cell.op in ("add", "sub") and any(each in self.pointers for each in cells_of(*cell.args)):
                for place, bit in enumerate(cell.bits):
                    found |= {source: place for source in _same_weight(bit) if source[0] in others}
        for cell in others:
            for bit, following in zip(cell.bits, netlist.stores[cell].next, strict=True):
                found.update([(bit, found[source]) for source in _same_weight(following) if source in found])
        return found

    def _stages(self) -> dict[Cell, int]:
        """The fewest clocks from a word's arrival to each register. Those that decide whether it is taken are at 0."""
        monitor = self.monitor
        stages = dict.fromkeys(_leaves(monitor.takes + monitor.loads), 0)
        found = [cell for cell in stages if cell.op == "input" and cell not in _leaves(monitor.in_reset)]
        for cell in found:
            for reader in self.reads:
                if cell in self.reads[reader] and reader not in found:
                    stages.setdefault(reader, stages[cell] + 1)
                    found.append(reader)
        return stages


def _leaves(word: Word) -> list[Cell]:
    """The registers and inputs that give a word, through any ROMs."""
    cells = logic_of(word)
    found = [cell for cell in cells if not cell.args and cell is not CONSTANT]
    return found + [leaf for cell in cells if cell.memory for leaf in _leaves(cell.args[0])]


def _same_weight(bit: Bit) -> list[Bit]:
    """The bits that come to this one through adders and multiplexers."""
    cell, index = bit
    words = {"add": cell.args, "sub": cell.args, "mux": cell.args[1:]}.get(cell.op)
    return [source for word in words for source in _same_weight(word[index])] if words else [bit]


def _adds(word: Word) -> bool:
    return any(cell.op in ("add", "sub") for cell in logic_of(word))


def _by_weight(weights: dict[Bit, int], cells: Iterable[Cell]) -> list[Bit]:
    weights = weights | {bit: bit[1] for cell in cells for bit in cell.bits}
    return sorted(weights, key=weights.__getitem__)
