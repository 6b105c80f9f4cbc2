"""Registers beside the module's own, which count what has crossed its ports since a reset."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from ..contract import Contract
from ..netlist import ONE, ZERO, Cell, Netlist, Store, Unproved, Word, cells_of, constant, in_order

DATA_ROLES = ("in_data", "in_last", "in_user", "in_load_data")


class RingHint(NamedTuple):
    """A guess that a RAM is written when `enable` is high, `writes` times a frame.

    The low `bits` of those addresses would move by `stride` from one frame to the next.
    """

    ram: Store
    enable: Word
    writes: int
    stride: int
    bits: int


def data_cells(netlist: Netlist, contract: Contract) -> set[Cell]:
    """The cells that the samples can affect. A memory that is written counts among them."""
    readers: dict[Cell, list[Cell]] = {}
    for cell in netlist.cells:
        for source in netlist.sources(cell):
            readers.setdefault(source, []).append(cell)
    found = [netlist.inputs[contract.ports[role][0]] for role in DATA_ROLES if role in contract.ports]
    found += [cell for cell, store in netlist.stores.items() if store.write]
    data = set(found)
    for cell in found:
        fresh = [reader for reader in readers.get(cell, ()) if reader not in data]
        data.update(fresh)
        found += fresh
    return data


class Monitor:
    """`netlist` is the module's with these registers.

    `phase` and `frames` count the input words, and `backlog` the outputs that are owed. `loaded` counts the words of a
    packet. For each ring, `written` is its writes less those of the whole frames, and `base` is those frames' strides.
    """

    def __init__(self, netlist: Netlist, contract: Contract) -> None:
        self.contract, self.data = contract, data_cells(netlist, contract)
        self.netlist = Netlist(netlist.inputs, netlist.outputs, dict(netlist.stores), list(netlist.cells))
        self.registers: list[Cell] = []
        widths = (len(store.address) for store in netlist.stores.values())
        self.address = Cell("address", max(widths, default=0), name="monitor address")
        self.in_reset = _not(self.port("in_reset")) if contract.reset_is_low else self.port("in_reset")
        self._count_samples()
        self._count_words()
        self.rings: list[RingHint] = []
        self.written: dict[tuple[Word, int], Word] = {(self.takes, contract.frame): (*self.phase, ZERO, ZERO)}
        self.bases: dict[int, Word] = {}
        self._list_cells()

    def count_writes(self, rings: Iterable[RingHint]) -> None:
        self.rings = sorted(rings, key=lambda ring: -ring.bits)
        for _, enable, writes, stride, bits in self.rings:
            if (self.control(enable), writes) not in self.written:
                most = writes * (self.frames_counted - self.contract.memory + 1)
                self.written[enable, writes] = count = self._register(
                    f"written {len(self.written)}", 4 * most
                )
                self._load(count, _plus(self.ends_frame, _plus(enable, count, 1), -writes))
            if stride not in self.bases:
                self.bases[stride] = base = self._register(f"base {stride}", (1 << bits) - 1)
                self._load(base, _plus(self.ends_frame, base, stride))
        self._list_cells()

    def port(self, role: str) -> Word:
        name = self.contract.ports[role][0]
        return self.control(self.netlist.outputs.get(name) or self.netlist.inputs[name].bits)

    def control(self, word: Word) -> Word:
        for cell, _ in word:
            if cell in self.data:
                raise Unproved("the samples affect the control", cell.name)
        return word

    def _count_samples(self) -> None:
        contract, offers = self.contract, self.port("in_valid")
        due = [
            later - sooner
            for sooner, later in pairwise(map(contract.outputs_after, range(contract.frame + 1)))
        ]
        self.frames_counted = contract.memory + contract.latency // (contract.frame * contract.interval) + 2
        self.phase = phase = self._register("phase", contract.frame - 1)
        self.frames = frames = self._register("frames", self.frames_counted)
        self.backlog = backlog = self._register("backlog", 2 * (contract.latency + max(due) + 2))
        self.wait = wait = self._register("wait", 0 if contract.is_axis else contract.interval - 1)
        self.channel = self._register("channel", (contract.channels - 1) * ("out_id" in contract.ports))
        self.overran = self._register("overran", "out_overrun" in contract.ports)
        self.may_take = self.port("in_ready") if contract.is_axis else _holds(wait, 0)
        self.takes = _op("and", offers, self.may_take)
        self.ends_frame = _op("and", self.takes, _holds(phase, contract.frame - 1))
        self.is_fresh = _holds(phase + frames, 0)
        leaves = _op("and", self.port("out_valid"), self.port("out_ready") if contract.is_axis else (ONE,))
        self._load(phase, _set(self.ends_frame, _plus(self.takes, phase, 1), 0))
        self._load(
            frames,
            _set(_holds(frames, self.frames_counted), _plus(self.ends_frame, frames, 1), self.frames_counted),
        )
        owed = _op("mux", self.takes, backlog, _op("add", backlog, self._table(phase, due, len(backlog))))
        self._load(backlog, _plus(leaves, owed, -1))
        self._load(wait, _set(self.takes, _plus(_not(_holds(wait, 0)), wait, -1), contract.interval - 1))
        turns = [
            (channel + contract.output_lanes) % contract.channels for channel in range(contract.channels)
        ]
        self._load(
            self.channel,
            _op("mux", leaves, self.channel, self._table(self.channel, turns, len(self.channel))),
        )
        self._load(self.overran, _set(_op("and", offers, _not(self.may_take)), self.overran, 1))

    def _count_words(self) -> None:
        size = len(self.contract.words)
        # The count stops at one more than the last word's number.
        self.loaded, self.erred = self._register("loaded", size), self._register("erred", size > 0)
        self.loads = _op("and", self.port("in_load_valid"), self.port("in_load_ready")) if size else (ZERO,)
        self.ends_packet = _op("and", self.loads, self.port("in_load_last")) if size else (ZERO,)
        self.completes = _op("and", self.ends_packet, _holds(self.loaded, size - 1))
        counts = _op("and", self.loads, _not(_holds(self.loaded, size)))
        self._load(self.loaded, _set(self.ends_packet, _plus(counts, self.loaded, 1), 0))
        self._load(self.erred, _op("and", self.ends_packet, _not(self.completes)))

    def _list_cells(self) -> None:
        flags = cells_of(self.in_reset, self.may_take, self.ends_frame, self.completes, self.is_fresh)
        every = in_order([*self.netlist.cells, *self.registers, *flags], self.netlist.sources, loops=True)
        self.netlist.cells = in_order(every, lambda cell: cells_of(*cell.args), loops=False)

    def _register(self, name: str, top: int) -> Word:
        if not top:
            return (ZERO,)
        self.registers.append(Cell("register", top.bit_length(), name=f"monitor {name}"))
        return self.registers[-1].bits

    def _load(self, register: Word, word: Word) -> None:
        if register != (ZERO,):
            cell = register[0][0]
            self.netlist.stores[cell] = Store(cell, _set(self.in_reset, word, 0), initial={0: 0})

    def _table(self, address: Word, words: Sequence[int], width: int) -> Word:
        cell = Cell("register", width, name="monitor table")
        self.netlist.stores[cell] = rom = Store(cell, cell.bits, len(words), initial=dict(enumerate(words)))
        return Cell("read", width, (address,), cell.name, rom).bits


def _op(op: str, *args: Word) -> Word:
    return Cell(op, 1 if op == "eq" else len(args[-1]), args, "monitor").bits


def _not(flag: Word) -> Word:
    return _op("not", flag)


def _holds(word: Word, number: int) -> Word:
    return _op("eq", word, constant(number, len(word)))


def _set(when: Word, word: Word, number: int) -> Word:
    return _op("mux", when, word, constant(number, len(word)))


def _plus(when: Word, word: Word, number: int) -> Word:
    return _op("mux", when, word, _op("add", word, constant(number, len(word))))
