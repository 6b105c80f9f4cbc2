"""Sums of integer multiples of atoms. An atom is one of the algebra's sequences, in some frame."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

# An atom is the number of its kind, plus its frame times this.
FRAME = 1 << 32

Terms = dict[int, int]
Bound = int | float
Span = tuple[Bound, Bound]
UNBOUNDED = -math.inf, math.inf


@dataclass(eq=False, slots=True)
class Form:
    """The sum of `terms` and `constant`, which lies from `low` to `high`."""

    terms: Terms
    constant: int = 0
    low: Bound = -math.inf
    high: Bound = math.inf
    is_refined: bool = False
    derived: "dict[object, Form]" = field(default_factory=dict)

    def within(self, low: Bound, high: Bound) -> "Form":
        return Form(self.terms, self.constant, max(self.low, low), min(self.high, high), self.is_refined)

    def delayed(self, frames: int) -> "Form":
        if not (frames and self.terms):
            return self
        if ("delayed", frames) not in self.derived:
            terms = {atom - frames * FRAME: weight for atom, weight in self.terms.items()}
            self.derived["delayed", frames] = Form(terms, self.constant, self.low, self.high, self.is_refined)
        return self.derived["delayed", frames]

    def inverted(self) -> "Form":
        if "inverted" not in self.derived:
            self.derived["inverted"] = combine([(self, -1)], -1)
            self.derived["inverted"].derived["inverted"] = self
        return self.derived["inverted"]

    def is_multiple(self, size: int) -> bool:
        return not any(weight % size for weight in (self.constant, *self.terms.values()))

    @property
    def is_bounded(self) -> bool:
        return isinstance(self.low, int) and isinstance(self.high, int)

    def count(self, places: int = 0) -> Bound:
        """The most values that it can have, once divided by 2^places and rounded down."""
        return (int(self.high) >> places) - (int(self.low) >> places) + 1 if self.is_bounded else math.inf

    @property
    def sign_place(self) -> Bound:
        """The least k with -2^k <= form < 2^k."""
        return max(int(self.high), ~int(self.low), 0).bit_length() if self.is_bounded else math.inf


class Sums(NamedTuple):
    """A signal that is written as the `order`-th difference, over `step` samples, of its own repeated running sum.

    An integrator's state is no finite sum of samples, but it is one of these. Their `size` kinds begin at `first`.
    """

    first: int
    size: int
    step: int
    order: int
    span: Span

    def atom(self, sample: int) -> int:
        return self.first + sample % self.size + sample // self.size * FRAME

    def sample(self, atom: int) -> int:
        return atom % FRAME - self.first + atom // FRAME * self.size

    def difference(self, sample: int, order: int) -> Form:
        terms = {self.atom(sample - k * self.step): (-1) ** k * math.comb(order, k) for k in range(order + 1)}
        return Form(terms, 0, *(self.span if order == self.order else UNBOUNDED), True)


@dataclass(slots=True)
class Kind:
    """A signal, unless one of the further fields says otherwise."""

    span: Span
    # Its value before the reset, if that is a known number.
    rest: int | None = None
    sums: Sums | None = None
    # It is half of this, rounded down. Without any rounding it would be slopes / 2^scale, which has no halves in it.
    dividend: Form | None = None
    slopes: Terms | None = None
    scale: int = 0
    # It is a signal, or just the upper bits of one.
    is_digit: bool = True
    # It is 1 if any of these atoms is, each being 0 or 1.
    flags: tuple[int, ...] = ()
    # It is a loaded word, or the product of the atom of such a word and another.
    is_weight: bool = False
    factors: tuple[int, int] | None = None
    # Before the reset, it is as this other kind is in frame 0.
    before: int | None = None


def number(value: int) -> Form:
    return Form({}, value, value, value, True)


def combine(parts: Iterable[tuple[Form, int]], constant: int = 0) -> Form:
    """The sum of multiples of forms."""
    terms: Terms = {}
    spans = [(1, (constant, constant))]
    for form, factor in parts:
        if factor == 1 and not terms:
            terms = form.terms.copy()
        else:
            add_terms(terms, form.terms, factor)
        constant += factor * form.constant
        spans.append((factor, (form.low, form.high)))  # type: ignore[arg-type]
    return Form(terms, constant, *span_of(spans)) if terms else number(constant)


def add_terms(terms: Terms, more: Terms, factor: int, offset: int = 0) -> None:
    """Add a multiple of some terms, each moved by `offset`."""
    for atom, weight in more.items():
        if weight := terms.pop(atom + offset, 0) + factor * weight:
            terms[atom + offset] = weight


def span_of(parts: Iterable[tuple[int, Span]]) -> Span:
    """The range of a sum of multiples of things with these ranges."""
    low: Bound = 0
    high: Bound = 0
    for weight, (least, most) in parts:
        if isinstance(least, float) or isinstance(most, float):
            return UNBOUNDED
        low += weight * (least if weight > 0 else most)
        high += weight * (most if weight > 0 else least)
    return low, high


def shifted(bound: Bound, places: int) -> Bound:
    return bound >> places if isinstance(bound, int) else bound


def pattern(atoms: Collection[int]) -> tuple[tuple[int, ...], int]:
    """The atoms moved so that the newest is in frame 0, as a key, and the frame that it was in."""
    frame = max(atoms, default=0) // FRAME
    offset = frame * FRAME
    return tuple(sorted([atom - offset for atom in atoms])), frame


def cone(kinds: Sequence[Kind], atoms: Iterable[int], until: int | None = None) -> list[int]:
    """These atoms and all that they are made of, each after its parts. Up to a frame, those at rest have none."""
    found, seen = list(atoms), set[int]()
    for atom in found:
        if atom not in seen:
            seen.add(atom)
            kind = kinds[atom % FRAME]
            parts = kind.dividend.terms if kind.dividend else kind.factors or kind.flags
            if until is None or kind.rest is None or atom // FRAME + until >= 0:
                found += [each + atom // FRAME * FRAME for each in parts]
    return sorted(seen, key=lambda atom: atom % FRAME)


def summed(terms: Terms, step: int) -> Terms | None:
    """The terms whose difference these are, between keys `step` apart. None if there are no such."""
    runs: dict[int, list[int]] = {}
    for key in terms:
        runs.setdefault(key % step, []).append(key)
    if any(sum(map(terms.__getitem__, keys)) for keys in runs.values()):
        return None
    quotient = {}
    for keys in runs.values():
        total = 0
        for key in range(max(keys), min(keys), -step):
            if total := total + terms.get(key, 0):
                quotient[key] = total
    return quotient
