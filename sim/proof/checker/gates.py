"""Operators on words of binary decision diagrams (BDDs), the lowest bit first."""

from collections.abc import Sequence
from typing import Any

from dd import cudd

# A Boolean function, or the set of assignments that make it true.
Function = Any
Vector = list[Function]

_MOST_BYTES = 4 << 30


class Gates:
    def __init__(self) -> None:
        self.bdd: Any = cudd.BDD(memory_estimate=1 << 28, initial_cache_size=1 << 16)
        self.bdd.configure(reordering=False, max_memory=_MOST_BYTES)
        self.true, self.false = self.bdd.true, self.bdd.false

    def variable(self, name: str) -> Function:
        self.bdd.declare(name)
        return self.bdd.var(name)

    def variables(self, names: Sequence[str]) -> Vector:
        return [self.variable(name) for name in names]

    def constant(self, value: int, width: int) -> Vector:
        return [self.true if value >> index & 1 else self.false for index in range(width)]

    def operate(self, op: str, args: Sequence[Vector]) -> Vector:
        if op == "not":
            return [~bit for bit in args[0]]
        if op == "mux":
            return self.mux(args[0][0], args[1], args[2])
        a, b = args
        if op in ("and", "or", "xor"):
            return [self.bdd.apply(op, *pair) for pair in zip(a, b, strict=True)]
        if op in ("eq", "lt"):
            return [self.equal(a, b) if op == "eq" else self.less(a, b)]
        if op in ("add", "sub"):
            return self.add(a, b, self.false) if op == "add" else self.add(a, [~bit for bit in b], self.true)
        assert op == "mul"
        total = self.constant(0, len(a))
        for index, bit in enumerate(b):
            total[index:] = self.add(total[index:], [each & bit for each in a[: len(a) - index]], self.false)
        return total

    def mux(self, select: Function, low: Vector, high: Vector) -> Vector:
        return [self.bdd.ite(select, one, zero) for zero, one in zip(low, high, strict=True)]

    def add(self, a: Vector, b: Vector, carry: Function) -> Vector:
        total = []
        for x, y in zip(a, b, strict=True):
            same = x.equiv(y)
            total.append(same.equiv(carry))
            carry = self.bdd.ite(same, x, carry)
        return total

    def plus(self, a: Vector, number: int) -> Vector:
        return self.add(a, self.constant(number, len(a)), self.false)

    def equal(self, a: Vector, b: Vector) -> Function:
        return self.all([x.equiv(y) for x, y in zip(a, b, strict=True)])

    def holds(self, a: Vector, number: int) -> Function:
        return self.equal(a, self.constant(number, len(a))) if 0 <= number < 1 << len(a) else self.false

    def less(self, a: Vector, b: Vector) -> Function:
        result = self.false
        for x, y in zip(a, b, strict=True):
            result = self.bdd.ite(x.equiv(y), result, y)
        return result

    def all(self, functions: Sequence[Function]) -> Function:
        result = self.true
        for each in functions:
            result &= each
        return result

    def any(self, functions: Sequence[Function]) -> Function:
        return ~self.all([~each for each in functions])

    def table(self, address: Vector, words: Sequence[int], width: int) -> Vector:
        """The word at an address. Any past the last is 0."""
        if not (address and words):
            return self.constant(words[0] if words else 0, width)
        *lower, top = address
        halves = words[: 1 << len(lower)], words[1 << len(lower) :]
        if top in (self.false, self.true):
            return self.table(lower, halves[top == self.true], width)
        return self.mux(top, *(self.table(lower, half, width) for half in halves))

    def cases(self, word: Vector, within: Function) -> list[tuple[int, Function]]:
        """Each value that a word takes in a set, with the part of the set where it does."""
        found = [(0, within)] if within != self.false else []
        for index, bit in enumerate(word):
            parts = [
                (value | high << index, part & (bit if high else ~bit))
                for value, part in found
                for high in (0, 1)
            ]
            found = [each for each in parts if each[1] != self.false]
        return found

    def greatest(self, word: Vector, within: Function) -> int:
        value = 0
        for bit in reversed(word):
            part = within & bit
            value, within = (2 * value, within) if part == self.false else (2 * value + 1, part)
        return value

    def least(self, word: Vector, within: Function) -> int:
        return (1 << len(word)) - 1 - self.greatest([~bit for bit in word], within)
