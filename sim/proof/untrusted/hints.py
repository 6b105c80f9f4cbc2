"""Run the control alone at the full rate, to find its ring buffers and the states that lie far from a reset."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby, pairwise

from ..checker.control.monitor import Monitor, RingHint
from ..checker.control.states import Control, names_of
from ..checker.gates import Function, Gates
from ..checker.netlist import ONE, Cell, Deadline, Netlist, Word, cells_of, constant, in_order
from .order import Registers
from .simulation import Simulator

_CLOCKS_UNTIMED = 1024
# Searching for a better order of the variables pays once the states of one run take this many nodes.
_SIFTED_NODES = 20_000
# With more variables than this it takes minutes, and cannot be stopped.
_MOST_SIFTED = 400


def ring_hints(monitor: Monitor, deadline: Deadline) -> list[RingHint]:
    """The RAMs whose writes repeat from frame to frame, however slowly the inputs come."""
    netlist, contract = monitor.netlist, monitor.contract
    rams = [
        store
        for store in netlist.stores.values()
        if store.write and store.address and monitor.data.isdisjoint(cells_of(*store.write[:2]))
    ]
    watched = [monitor.ends_frame, monitor.takes, *(word for ram in rams for word in (ram.write or ())[:2])]
    settled = monitor.frames_counted - contract.memory
    # For each RAM, the addresses that are written in each frame: at the full rate, and then at a slower one.
    frames: list[list[list[int]]] = [[] for _ in rams]
    enables: list[list[int]] = [[] for _ in range(1 + len(rams))]
    for pause in (0, 3) if rams else ():
        own: list[list[list[int]]] = [[[]] for _ in rams]
        for ends_frame, takes, *ports in _run(monitor, (ONE,), watched, deadline, pause):
            for each, is_written, address in zip(own, ports[::2], ports[1::2], strict=True):
                each[-1] += [address] * is_written
                each += [[]] * ends_frame
            for levels, level in zip(enables, (takes, *ports[::2]), strict=True):
                levels.append(level)
            if len(own[0]) > settled + 2:
                break
        frames = [before + each[settled:-1] for before, each in zip(frames, own, strict=True)]
    hints, counted = [], {tuple(enables[0]): monitor.takes}
    for ram, written, levels in zip(rams, frames, enables[1:], strict=True):
        assert ram.write
        if len(written) == 4 and len(set(map(len, written))) == 1 and written[0]:
            # RAMs that are written together share a count.
            enable = ram.write[0]
            if not any(levels[: enables[0].index(1) + 1]):
                # A reset can leave a write on its way, which is none of the ring's.
                enable = Cell("and", 1, (enable, Cell("not", 1, (monitor.is_fresh,)).bits)).bits
            enable = counted.setdefault(tuple(levels), enable)
            # Bits from another cell choose between several rings in one RAM.
            bits = len([*next(groupby(cell for cell, _ in ram.write[1]))[1]])
            stride = (written[1][0] - written[0][0]) % (1 << bits)
            hints.append(RingHint(ram, enable, len(written[0]), stride, bits))
    return hints


def seeds(control: Control, registers: Registers) -> Function:
    """States that the control reaches, or nearly. To come to them all from a reset would take many steps."""
    gates, monitor, names = control.gates, control.monitor, names_of(*control.registers)
    state = tuple(bit for cell in control.registers for bit in monitor.netlist.stores[cell].next)
    found = gates.false
    # The state after each input of one run, until it repeats.
    for (value,) in _run(monitor, monitor.takes, [state], control.deadline):
        fresh = gates.bdd.cube({name: bool(value >> place & 1) for place, name in enumerate(names)})
        if fresh <= found:
            break
        found |= fresh
    found = control.relation.project(found)
    if registers.packet:
        return _with_packets(control, registers, found)
    for name in control.relation.primed:
        gates.bdd.group({name: 2})
    return _sifted(gates, control.relation.closure(_sifted(gates, found), ~control.in_reset, gates.false))


def _sifted(gates: Gates, states: Function) -> Function:
    if len(states) > _SIFTED_NODES and len(gates.bdd.vars) < _MOST_SIFTED:
        gates.bdd.reorder()
    return states


def _with_packets(control: Control, registers: Registers, found: Function) -> Function:
    """A packet's count has no bearing on the pointers, so it is found apart from them, and then goes with any."""
    gates, monitor = control.gates, control.monitor
    ports = (monitor.port(role) for role in ("out_valid", "out_load_error"))
    core = control.relation_for(
        bit
        for word in (*ports, monitor.takes, monitor.erred, *(cell.bits for cell in registers.packet))
        for bit in control.word(word)
    )
    reached, count = (
        core.closure(core.project(found), gates.true, gates.false),
        names_of(*registers.packet),
    )
    # With the samples' own states found first, each later step has them all, which takes fewer nodes than some.
    fresh, found = (
        control.relation.closure(found, ~control.in_reset & ~control.flag(monitor.loads), gates.false),
        gates.false,
    )
    while (fresh := gates.bdd.exist(count, fresh) & reached & ~found) != gates.false:
        control.deadline.check("finding the states of the control")
        found |= fresh
        fresh = control.relation.after(fresh)
    return found


def _run(
    monitor: Monitor, when: Word, words: Sequence[Word], deadline: Deadline, pause: int = 0
) -> Iterator[list[int]]:
    """These words, in the clocks after a reset `when` a flag is high. It ends if the module stops taking inputs.

    Those come `pause` clocks further apart than they might.
    """
    contract, whole = monitor.contract, monitor.netlist
    joined = tuple(bit for word in (when, *words) for bit in word)
    watched = Cell("mux", len(joined), (when, constant(0, len(joined)), joined))
    live = set(in_order([watched, *cells_of(monitor.takes)], whole.sources, loops=True))
    stores = {cell: store for cell, store in whole.stores.items() if cell in live}
    outputs = {contract.ports["out_data"][0]: watched.bits, contract.ports["out_valid"][0]: monitor.takes}
    cells = [*(cell for cell in whole.cells if cell in live), watched]
    idle = dict.fromkeys(contract.ports.keys() - contract.outputs, 0)
    idle |= {"out_ready": 1, "in_reset": int(contract.reset_is_low), "in_ratio": contract.ratio or 0}
    gap, waited = pause + contract.interval if pause or not contract.is_axis else 1, 0

    def inputs() -> Iterator[dict[str, int]]:
        yield idle | {"in_reset": 1 - idle["in_reset"]}
        offered, patience = idle | {"in_valid": 1}, 4 * (gap + contract.interval + contract.latency)
        while waited < patience:
            yield offered if waited >= gap else idle

    fields = [(low, (1 << high - low) - 1) for low, high in pairwise(accumulate(map(len, words), initial=1))]
    for clock, ports in enumerate(
        Simulator(Netlist(whole.inputs, outputs, stores, cells), contract).run(inputs())
    ):
        if not clock % _CLOCKS_UNTIMED:
            deadline.check("finding the states of the control")
        waited = 1 if ports["out_valid"] else waited + 1
        if clock and (value := ports["out_data"]):
            yield [value >> low & mask for low, mask in fields]
