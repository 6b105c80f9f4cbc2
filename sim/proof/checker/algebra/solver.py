"""Ask the SMT solver Bitwuzla a small question that the algebra's rules leave open.

Each atom is a bit-vector, and each sum is taken modulo 2 to one common width. Every real run of the filter gives a
model of what is asserted, so if no model breaks a claim, no run does.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import bitwuzla
from bitwuzla import Kind as Op

from .forms import FRAME, Form, Kind, cone
from .values import Digit, Logic, Value, forms_in

_MOST_MILLISECONDS = 2000
_MOST_TERMS = 5000
_OPERATORS = {
    "not": Op.BV_NOT, "and": Op.BV_AND, "or": Op.BV_OR, "xor": Op.BV_XOR, "add": Op.BV_ADD, "sub": Op.BV_SUB,
    "mul": Op.BV_MUL, "eq": Op.BV_COMP,
}  # fmt: skip


def follows(
    kinds: Sequence[Kind],
    claim: tuple[Value, Value],
    facts: Iterable[tuple[Value, Value]] = (),
    until: int | None = None,
) -> bool:
    """True only if the words of the claim are equal wherever those of each fact are, in frames up to `until`."""
    pairs = [claim, *facts]
    digits = forms_in(digit for pair in pairs for word in pair for digit in word)
    atoms = cone(kinds, (atom for form, _ in digits for atom in form.terms))
    dividends = [dividend for atom in atoms if (dividend := kinds[atom % FRAME].dividend)]
    forms = {*dividends, *(form for form, _ in digits)}
    if sum(len(form.terms) for form in forms) > _MOST_TERMS:
        return False
    spans = [*forms, *(Form({}, 0, *kinds[atom % FRAME].span) for atom in atoms)]
    places = [int(form.sign_place) for form in spans if form.is_bounded] + [index for _, index in digits]
    # Each half of an unbounded sum loses a bit at the top.
    query = _Query(max(places) + 2 + min(sum(not each.is_bounded for each in dividends), 128))
    for atom in atoms:
        kind = kinds[atom % FRAME]
        is_at_rest = until is not None and atom // FRAME + until < 0
        query.declare(atom, Kind((kind.rest, kind.rest)) if is_at_rest and kind.rest is not None else kind)
    for index, (one, other) in enumerate(pairs):
        query.require(Op.EQUAL if index else Op.DISTINCT, query.word(one), query.word(other))
    return bool(query.solver.check_sat() == bitwuzla.Result.UNSAT)


class _Query:
    def __init__(self, width: int) -> None:
        self.width, self.terms, options = width, bitwuzla.TermManager(), bitwuzla.Options()
        options.set(bitwuzla.Option.TIME_LIMIT_PER, _MOST_MILLISECONDS)
        options.set(bitwuzla.Option.ABSTRACTION, False)
        self.solver, self.make = bitwuzla.Bitwuzla(self.terms, options), self.terms.mk_term
        self._values: dict[int | Form | Logic, Any] = {}

    def require(self, op: Any, *args: Any) -> None:
        self.solver.assert_formula(self.make(op, [*args]))

    def declare(self, atom: int, kind: Kind) -> None:
        span = Form({}, 0, *kind.span)
        size = int(span.sign_place) + 1 if span.is_bounded else self.width
        value = self.terms.mk_const(self.terms.mk_bv_sort(size))
        if kind.dividend:
            dividend = self._value(kind.dividend.delayed(-(atom // FRAME)))
            value = self.make(Op.BV_EXTRACT, [self.make(Op.BV_CONCAT, [value, dividend])], [size, 1])
        self._values[atom] = self._within(self.make(Op.BV_SIGN_EXTEND, [value], [self.width - size]), span)

    def word(self, value: Value) -> Any:
        bits = [self._bit(digit) for digit in reversed(value)]
        return self.make(Op.BV_CONCAT, bits) if bits[1:] else bits[0]

    def _bit(self, digit: Digit) -> Any:
        return self.make(Op.BV_EXTRACT, [self._value(digit[0])], [digit[1]] * 2)

    def _number(self, value: int, width: int) -> Any:
        return self.terms.mk_bv_value(self.terms.mk_bv_sort(width), f"{value % (1 << width):b}", 2)

    def _within(self, value: Any, form: Form) -> Any:
        if form.is_bounded:
            self.require(Op.BV_SGE, value, self._number(int(form.low), self.width))
            self.require(Op.BV_SLE, value, self._number(int(form.high), self.width))
        return value

    def _value(self, source: Form | Logic) -> Any:
        if source not in self._values:
            if isinstance(source, Form):
                total = self._number(source.constant, self.width)
                for atom, weight in source.terms.items():
                    part = self.make(Op.BV_MUL, [self._number(abs(weight), self.width), self._values[atom]])
                    total = self.make(Op.BV_ADD if weight > 0 else Op.BV_SUB, [total, part])
                self._values[source] = self._within(total, source)
            else:
                self._values[source] = self._operated(source.op, [self.word(arg) for arg in source.args])
        return self._values[source]

    def _operated(self, op: str, args: list[Any]) -> Any:
        if op not in ("mux", "lt"):
            return self.make(_OPERATORS[op], args)
        levels = [self._number(level, 1) for level in (0, 1)]
        if op == "lt":
            return self.make(Op.ITE, [self.make(Op.BV_ULT, args), *levels[::-1]])
        return self.make(Op.ITE, [self.make(Op.EQUAL, [args[0], levels[0]]), *args[1:]])
