"""An order of the control's bits that keeps its BDDs small. It affects only the time."""

from collections.abc import Iterable

from ..checker.control.monitor import Monitor
from ..checker.netlist import CONSTANT, Bit, Cell, Word, cells_of, logic_of


def variable_order(monitor: Monitor) -> list[Bit]:
    """Registers go by their place in the pipeline. Pointers, which differ by offsets, go last and by weight."""
    netlist = monitor.netlist
    reads = {
        cell: _leaves(store.next)
        for cell, store in netlist.stores.items()
        if cell not in monitor.data and not store.depth
    }
    inputs = [cell for cell in netlist.inputs.values() if cell not in monitor.data]
    stages = dict.fromkeys(_leaves(monitor.takes + monitor.loads), 0)
    stages.pop(cells_of(monitor.port("in_reset"))[0], None)
    for cell in (found := [cell for cell in stages if cell.op == "input"]):
        for reader in (reader for reader in reads if cell in reads[reader] and reader not in found):
            stages.setdefault(reader, stages[cell] + 1)
            found.append(reader)
    # A count of what is in the pipeline goes after all of it.
    ranks = {
        cell: stages.get(cell, 0) and max(stages.get(each, 0) for each in reads[cell] if each is not cell) + 1
        for cell in reads
    }
    ranks |= dict.fromkeys(cells_of(monitor.phase), -1) | dict.fromkeys(cells_of(monitor.backlog), len(reads))
    counters = [
        cell for cell in reads if cell.width > 1 and cell in reads[cell] and _adds(netlist.stores[cell].next)
    ]
    rams = [cell for cell in netlist.cells if cell.memory and cell.memory.write]
    addresses = [
        cell for ram in rams if ram.memory and ram.memory.write for cell in _leaves(ram.memory.write[1])
    ]
    addresses += [cell for ram in rams for cell in _leaves(ram.args[0]) if cell in counters]
    is_load = cells_of(monitor.port("in_load_last"))[0] if monitor.contract.words else None
    packet = [cell for cell in counters if is_load in reads[cell] and cell.width >= len(monitor.loaded) - 1]
    pointers = [cell for cell in reads if cell in addresses and cell.width > 1 and cell not in packet]
    pointers += cells_of(monitor.frames, *monitor.bases.values())
    others = sorted(
        (cell for cell in reads if cell not in pointers + packet), key=lambda cell: (ranks[cell], -cell.width)
    )
    bits = [bit for cell in (*inputs, *others) for bit in reversed(cell.bits)]
    rigid = [Cell("address", 32, name=f"monitor {name}") for name in ("address", "source", "word")]
    if packet:
        return bits + _by_weight(pointers) + _by_weight([*packet, *rigid])
    return bits + _by_weight([*pointers, monitor.address])


def _leaves(word: Word) -> list[Cell]:
    """The registers and inputs that give a word, through any ROMs."""
    cells = logic_of(word)
    found = [cell for cell in cells if not cell.args and cell is not CONSTANT]
    return found + [leaf for cell in cells if cell.memory for leaf in _leaves(cell.args[0])]


def _adds(word: Word) -> bool:
    return any(cell.op in ("add", "sub") for cell in logic_of(word))


def _by_weight(cells: Iterable[Cell]) -> list[Bit]:
    return sorted((bit for cell in cells for bit in cell.bits), key=lambda bit: bit[1])
