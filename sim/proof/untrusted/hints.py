"""Run the control alone at the full rate, to find its ring buffers and the states that lie far from a reset."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, count, groupby, pairwise

from ..checker.contract import Contract
from ..checker.control.monitor import Monitor, RingHint
from ..checker.control.states import Control, names_of
from ..checker.gates import Function
from ..checker.netlist import Deadline, Netlist, Word, cells_of, in_order
from .simulation import Simulator

_CLOCKS_UNTIMED = 1024


def ring_hints(netlist: Netlist, contract: Contract, deadline: Deadline) -> list[RingHint]:
    """The RAMs whose writes repeat from frame to frame, however slowly the inputs come."""
    monitor = Monitor(netlist, contract)
    rams = [
        store
        for store in netlist.stores.values()
        if store.write and store.address and monitor.data.isdisjoint(cells_of(*store.write[:2]))
    ]
    watched = [monitor.ends_frame, *(word for ram in rams for word in (ram.write or ())[:2])]
    settled = monitor.frames_counted - contract.memory
    # For each pace and each RAM, the addresses that are written in each frame.
    runs: list[list[list[list[int]]]] = []
    for pause in (0, 3) if rams else ():
        frames: list[list[list[int]]] = [[[]] for _ in rams]
        runs.append(frames)
        for ends_frame, *ports in _run(monitor, watched, deadline, pause):
            for own, is_written, address in zip(frames, ports[::2], ports[1::2], strict=True):
                own[-1] += [address] * is_written
                own += [[]] * ends_frame
            if len(frames[0]) > settled + 2:
                break
    hints = []
    for ram, *paces in zip(rams, *runs, strict=True):
        assert ram.write
        address, counts = ram.write[1], {len(frame) for frames in paces for frame in frames[settled:-1]}
        if len(counts) == 1 and (writes := counts.pop()):
            # Bits from another cell choose between several rings in one RAM.
            bits = len([*next(groupby(cell for cell, _ in address))[1]])
            hints.append(RingHint(ram, writes, (paces[0][-2][0] - paces[0][-3][0]) % (1 << bits), bits))
    return hints


def seeds(control: Control) -> Function:
    """The state after each input of one run, until it repeats. Counting up to those one clock at a time is slow."""
    gates, monitor, names = control.gates, control.monitor, names_of(*control.registers)
    state = tuple(bit for cell in control.registers for bit in cell.bits)
    found, seen, has_taken = gates.false, set(), 0
    for takes, value in _run(monitor, [monitor.takes, state], control.deadline):
        if has_taken:
            if value in seen:
                break
            seen.add(value)
            found |= gates.bdd.cube({name: bool(value >> place & 1) for place, name in enumerate(names)})
        has_taken = takes
    return found


def _run(monitor: Monitor, words: Sequence[Word], deadline: Deadline, pause: int = 0) -> Iterator[list[int]]:
    """These words in each clock after a reset. Inputs come `pause` clocks further apart than they might.

    It ends if the module stops taking them.
    """
    contract, whole = monitor.contract, monitor.netlist
    watched = tuple(bit for word in (monitor.takes, *words) for bit in word)
    live = set(in_order(cells_of(watched), whole.sources, loops=True))
    stores = {cell: store for cell, store in whole.stores.items() if cell in live}
    outputs = {contract.ports["out_data"][0]: watched}
    simulator = Simulator(
        Netlist(whole.inputs, outputs, stores, [cell for cell in whole.cells if cell in live]), contract
    )
    idle = dict.fromkeys(contract.ports, 0) | {"out_ready": 1, "in_reset": int(contract.reset_is_low)}
    idle["in_ratio"], waited = contract.ratio or 0, 0
    gap = pause + contract.interval if pause or not contract.is_axis else 1

    def inputs() -> Iterator[dict[str, int]]:
        yield idle | {"in_reset": 1 - idle["in_reset"]}
        offered = idle | {"in_valid": 1}
        while waited < 4 * (gap + contract.interval + contract.latency):
            yield offered if waited >= gap else idle

    fields = [(low, (1 << high - low) - 1) for low, high in pairwise(accumulate(map(len, words), initial=1))]
    for clock, ports in zip(count(), simulator.run(inputs()), strict=False):
        if not clock % _CLOCKS_UNTIMED:
            deadline.check("finding the states of the control")
        value = ports["out_data"]
        waited = 1 if value & 1 else waited + 1
        if clock:
            yield [value >> low & mask for low, mask in fields]
