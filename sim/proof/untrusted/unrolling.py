"""The netlist over some clocks, for an SMT solver. A few inputs are unknowns, and all else is a number."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import bitwuzla
from bitwuzla import Kind

from ..checker.netlist import CONSTANT, Cell, Netlist, Word, operate
from .simulation import power_up, running_cells, slices_of

# A number, or one of the solver's terms.
Value = Any
_Slices = list[tuple[Cell, int, int, int]]
_KINDS = {"eq": Kind.BV_COMP, "lt": Kind.BV_ULT} | {
    op: Kind[f"BV_{op.upper()}"] for op in ("not", "and", "or", "xor", "add", "sub", "mul")
}


class Unrolling:
    """Equal formulas are one term, from one run to the next too."""

    def __init__(self, netlist: Netlist) -> None:
        self.netlist, self.terms = netlist, bitwuzla.TermManager()
        self.values: dict[Cell, Value] = {}
        """Each cell in the present clock."""
        self.unknown = cache(lambda _, width: self.terms.mk_const(self.terms.mk_bv_sort(width)))
        self._followed: set[Value] = set()

    def run(self, clocks: Iterable[Mapping[str, Value]]) -> Iterator[dict[str, Value]]:
        """The outputs in each clock, from power-up. Ports go by name. It ends if an unknown steers a memory."""
        cells = running_cells(self.netlist)
        self.values = dict.fromkeys(cells, 0) | {CONSTANT: 2} | power_up(self.netlist)
        values = self.values
        outputs = {name: list(slices_of(word)) for name, word in self.netlist.outputs.items()}
        logic = [(cell, _sliced(cell.args)) for cell in cells if cell.args]
        stores = [self.netlist.stores[cell] for cell in cells if cell.op == "register"]
        writes = [(values[store.cell], _sliced(store.write)) for store in stores if store.write]
        registers = {store.cell: list(slices_of(store.next)) for store in stores if not store.depth}
        for clock in clocks:
            values |= {self.netlist.inputs[name]: value for name, value in clock.items()}
            for cell, words in logic:
                first = self._word(words[0])
                if cell.memory:
                    if type(first) is not int:
                        return
                    values[cell] = values[cell.memory.cell].get(first, 0)
                elif cell.op == "mux" and type(first) is int:
                    values[cell] = self._word(words[1 + first])
                else:
                    values[cell] = self._operated(cell, [first, *map(self._word, words[1:])])
            yield {name: self._word(word) for name, word in outputs.items()}
            for memory, words in writes:
                when, address, data = map(self._word, words)
                if type(when) is not int or type(address) is not int:
                    return
                if when:
                    memory[address] = data
            values |= {cell: self._word(word) for cell, word in registers.items()}

    def new_terms(self, words: Iterable[Value]) -> Iterator[Value]:
        """The terms within some words, less those that were given before."""
        waiting = [word for word in words if type(word) is not int]
        while waiting:
            if (term := waiting.pop()) not in self._followed:
                self._followed.add(term)
                waiting += term.children()
                yield term

    def solve(
        self, flag: Value, level: int, unknowns: Iterable[Value], seconds: float
    ) -> dict[Value, int] | None:
        """Values of the unknowns that bring a flag to a level, if some are found in time."""
        options = bitwuzla.Options()
        options.set(bitwuzla.Option.PRODUCE_MODELS, True)
        options.set(bitwuzla.Option.TIME_LIMIT_PER, int(1000 * seconds) + 1)
        solver = bitwuzla.Bitwuzla(self.terms, options)
        solver.assert_formula(self._is(flag, level))
        if solver.check_sat() != bitwuzla.Result.SAT:
            return None
        return {each: int(solver.get_value(each).value(2), 2) for each in unknowns}

    def _operated(self, cell: Cell, args: list[Value]) -> Value:
        numbers = [arg for arg in args if type(arg) is int]
        if len(numbers) == len(args):
            return operate(cell.op, cell.width, args)
        if numbers == [0] and cell.op in ("and", "mul"):
            return 0
        if numbers == [0] and cell.op in ("or", "xor", "add"):
            return args[type(args[0]) is int]
        args = [self._term(arg, len(word)) for arg, word in zip(args, cell.args, strict=True)]
        if cell.op == "mux":
            return self.terms.mk_term(Kind.ITE, [self._is(args[0], 0), *args[1:]])
        term = self.terms.mk_term(_KINDS[cell.op], args)
        return (
            self.terms.mk_term(Kind.ITE, [term, self._term(1, 1), self._term(0, 1)])
            if cell.op == "lt"
            else term
        )

    def _word(self, slices: _Slices) -> Value:
        parts: list[tuple[Value, int]] = []
        for cell, start, size, copies in slices:
            value = self.values[cell]
            if type(value) is int:
                value = (value >> start & (1 << size) - 1) * ((1 << copies) - 1)
                if parts and type(parts[-1][0]) is int:
                    low, width = parts.pop()
                    parts.append((low | value << width, width + size * copies))
                    continue
            elif size < cell.width or copies > 1:
                value = self.terms.mk_term(Kind.BV_EXTRACT, [value], [start + size - 1, start])
                value = (
                    self.terms.mk_term(Kind.BV_SIGN_EXTEND, [value], [copies - 1]) if copies > 1 else value
                )
            parts.append((value, size * copies))
        if len(parts) < 2:
            return parts[0][0] if parts else 0
        return self.terms.mk_term(Kind.BV_CONCAT, [self._term(*part) for part in reversed(parts)])

    def _is(self, bit: Value, level: int) -> Value:
        return self.terms.mk_term(Kind.EQUAL, [bit, self._term(level, 1)])

    def _term(self, value: Value, width: int) -> Value:
        if type(value) is not int:
            return value
        return self.terms.mk_bv_value(self.terms.mk_bv_sort(width), f"{value:x}", 16)


def _sliced(words: Iterable[Word]) -> list[_Slices]:
    return [list(slices_of(word)) for word in words]
