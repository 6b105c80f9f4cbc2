"""A module as registers, memories and word-wide operators, all on one clock edge."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field


class Unproved(Exception):
    """The proof stops here. This says nothing of whether the hardware is right."""

    def __init__(self, reason: str, signal: str | None = None) -> None:
        super().__init__(reason)
        self.signal = signal


class Deadline:
    def __init__(self, seconds: float) -> None:
        self.seconds, self.end = seconds, time.process_time() + seconds

    def check(self, doing: str, signal: str | None = None) -> None:
        if time.process_time() > self.end:
            raise Unproved(f"the limit of {self.seconds:g} s passed while {doing}", signal)


@dataclass(eq=False, repr=False)
class Cell:
    """An operator's result, or a source of bits.

    `not`, `and`, `or`, `xor`, `add`, `sub` and `mul` take unsigned words as wide as their result, and wrap.
    `eq` and `lt` give one bit. `mux` takes a select bit, the word for 0 and the word for 1. `read` takes an
    address in `memory`. An `input`, a `register` and an `unknown` (X, Z or undriven) take nothing.
    """

    op: str
    width: int
    args: "tuple[Word, ...]" = ()
    name: str = ""
    memory: "Store | None" = None

    @property
    def bits(self) -> "Word":
        return tuple((self, index) for index in range(self.width))


Bit = tuple[Cell, int]
# The lowest bit first.
Word = tuple[Bit, ...]

# Bit 0 of this cell is 0, and bit 1 is 1.
CONSTANT = Cell("constant", 2)
ZERO, ONE = CONSTANT.bits


@dataclass(eq=False, repr=False)
class Store:
    """A register, or a memory of `depth` words with at most one write port.

    `cell` is the register, or whichever word of the memory is being followed. `next` is its value after a
    clock. A memory's `next` depends on `address`, the place of that word. `initial` has the power-up values
    that are given, by address.
    """

    cell: Cell
    next: Word
    depth: int = 0
    address: Word = ()
    initial: dict[int, int] = field(default_factory=dict)
    write: tuple[Word, Word, Word] | None = None
    """A memory's enable, address and data."""


@dataclass
class Netlist:
    inputs: dict[str, Cell]
    outputs: dict[str, Word]
    stores: dict[Cell, Store]
    cells: list[Cell]
    """Every cell that an output can depend on, each after its arguments."""

    def sources(self, cell: Cell) -> list[Cell]:
        """The cells that one depends on, in this clock or, for a store, in the one before."""
        if store := self.stores.get(cell):
            return cells_of(store.next)
        return cells_of(*cell.args) + ([cell.memory.cell] if cell.memory else [])


def constant(value: int, width: int) -> Word:
    return tuple((CONSTANT, value >> index & 1) for index in range(width))


def value_of(word: Word) -> int | None:
    """The word's value, if it is a constant."""
    if any(cell is not CONSTANT for cell, _ in word):
        return None
    return sum(level << index for index, (_, level) in enumerate(word))


def cells_of(*words: Word) -> list[Cell]:
    return list(dict.fromkeys(cell for word in words for cell, _ in word))


def in_order(roots: Iterable[Cell], sources: Callable[[Cell], Iterable[Cell]], *, loops: bool) -> list[Cell]:
    """The cells that the roots depend on, sources first. A loop is refused unless `loops` are allowed."""
    done: dict[Cell, None] = {}
    path: dict[Cell, Iterator[Cell]] = {CONSTANT: iter(roots)}
    while path:
        cell = next(reversed(path))
        source = next(path[cell], None)
        if source is None:
            done[path.popitem()[0]] = None
        elif source not in done and source not in path:
            path[source] = iter(sources(source))
        elif source in path and source is not CONSTANT and not loops:
            raise Unproved("there is a combinational loop", source.name)
    return list(done)[:-1]


def logic_of(word: Word) -> list[Cell]:
    """The cells that give a word, sources first, back to the registers, memory reads and ports."""
    return in_order(cells_of(word), lambda cell: [] if cell.memory else cells_of(*cell.args), loops=False)


def operate(op: str, width: int, values: list[int]) -> int:
    """An operator on numbers."""
    return OPERATORS[op](*values) & (1 << width) - 1


OPERATORS: dict[str, Callable[..., int]] = {
    "not": lambda a: ~a,
    "and": lambda a, b: a & b,
    "or": lambda a, b: a | b,
    "xor": lambda a, b: a ^ b,
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "eq": lambda a, b: int(a == b),
    "lt": lambda a, b: int(a < b),
    "mux": lambda select, low, high: high if select else low,
}
