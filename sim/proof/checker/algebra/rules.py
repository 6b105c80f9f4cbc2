"""Exact integer algebra on sequences: sums of multiples of atoms, and division by a power of two, rounded down.

Division is by 2, again and again. Two forms with the same odd atoms have halves that differ by a sum with no division
in it, so one table, from the odd atoms to a half, gives the same terms however a sum was sliced on its way.
Every rule is an identity over the integers and every range is a true bound, so forms with the same terms are equal.
"""

import heapq
import math
import operator
from collections.abc import Iterable

from .forms import (
    FRAME,
    UNBOUNDED,
    Bound,
    Form,
    Kind,
    Span,
    Sums,
    Terms,
    add_terms,
    combine,
    cone,
    number,
    pattern,
    shifted,
    span_of,
    summed,
)
from .solver import follows
from .values import LEVELS

# The full range of a new half is worked out only if its dividend may have about as few values as this.
_FEW_VALUES = 8


class Algebra:
    def __init__(self) -> None:
        self.kinds: list[Kind] = []
        # By the pattern of its odd atoms: a form, and its half.
        self._halves: dict[tuple[int, ...], tuple[Form, Form]] = {}
        # By the kind of one of its atoms: that atom, a sum, and the name that stands for it.
        self._names: dict[int, list[tuple[int, Form, Form]]] = {}
        self._made: dict[object, Form] = {}
        self._compares_signs = True

    def signal(self, low: Bound, high: Bound) -> Form:
        """A new signal in frame 0."""
        return self._atom(Kind((low, high), 0))

    def sums(self, size: int, step: int, order: int, span: Span) -> Sums:
        """A new signal with `size` samples in a frame."""
        sums = Sums(len(self.kinds), size, step, order, span)
        self.kinds += [Kind(UNBOUNDED, 0, sums) for _ in range(size)]
        return sums

    def weight(self, bits: int) -> Form:
        """A new loaded word in frame 0."""
        return self._atom(Kind((-1 << bits - 1, ~(-1 << bits - 1)), is_weight=True))

    def is_weight(self, form: Form) -> bool:
        return all(self.kinds[atom % FRAME].is_weight for atom in form.terms)

    def product(self, weight: Form, form: Form) -> Form:
        """A form of loaded words, times another."""
        terms: Terms = {}
        for word, scale in weight.terms.items():
            offset = word // FRAME * FRAME
            for atom, factor in form.terms.items():
                if ("product", pair := (word - offset, atom - offset)) not in self._made:
                    span = _corners(*(self.kinds[each % FRAME].span for each in pair))
                    self._made["product", pair] = self._atom(Kind(span, factors=pair))
                add_terms(terms, self._made["product", pair].terms, scale * factor, offset)
        parts = [(Form(terms), 1), (Form(weight.terms), form.constant), (form, weight.constant)]
        return combine(parts).within(*_corners((weight.low, weight.high), (form.low, form.high)))

    def either(self, flags: Iterable[Form]) -> Form | None:
        """1 if any of these is, provided that each is 0 or an atom that is 0 or 1."""
        atoms: set[int] = set()
        for flag in flags:
            if flag.constant or [*flag.terms.values()] not in ([], [1]):
                return None
            for atom in flag.terms:
                if (kind := self.kinds[atom % FRAME]).span != (0, 1):
                    return None
                offset = atom // FRAME * FRAME
                atoms.update([each + offset for each in kind.flags] or [atom])
        if len(atoms) < 2:
            return self.refine(Form(dict.fromkeys(atoms, 1)))
        key, frame = pattern(atoms)
        if ("either", key) not in self._made:
            self._made["either", key] = self._atom(Kind((0, 1), flags=key))
        return self._made["either", key].delayed(-frame)

    def floor(self, form: Form, places: int) -> Form:
        """form / 2^places, rounded down."""
        if places and places not in form.derived:
            half = self.refine(form)
            for _ in range(places):
                if "half" not in half.derived:
                    half.derived["half"] = self._halved(half)
                is_sign, half = half.low >= -1 and half.high <= 0, half.derived["half"]
                if is_sign:
                    break
            form.derived[places] = self.named(half)
        return form.derived[places] if places else form

    def field(self, form: Form, start: int, end: int, *, is_signed: bool) -> Form:
        """The value of bits `start` to `end` - 1 of a form."""
        size, offset = 1 << end - start, is_signed << end - 1

        def blocks(each: Form) -> set[Bound]:
            return {
                bound + offset >> end if isinstance(bound, int) else bound for bound in (each.low, each.high)
            }

        if len(blocks(form)) > 1 and len(blocks(self.refine(form))) > 1:
            # Multiples of 2^end change none of these bits, and the form may fit without them.
            low = Form({atom: w for atom, w in form.terms.items() if w % (1 << end)}, form.constant)
            form = low if len(low.terms) < len(form.terms) and len(blocks(self.refine(low))) == 1 else form
        parts = [(self.floor(form, start), 1)]
        if len(found := blocks(form)) == 1:
            return combine(parts, -size * int(found.pop())) if found != {0} else parts[0][0]
        if not is_signed:
            return combine([*parts, (self.floor(form, end), -size)]).within(0, size - 1)
        parts += [(self.floor(form, end - 1), -size), (self.floor(form, end), size)]
        return combine(parts).within(-size // 2, size // 2 - 1)

    def name(self, name: Form, form: Form, places: int, *, is_in_use: bool) -> Form:
        """Define a new signal as form / 2^places, rounded down. Gives it, or the quotient if that is as short."""
        # The half of one signal is left to its own digits, unless that is the state of an integrator.
        older = len(self.kinds) if form.is_bounded else 0
        if places and self._claim(self.floor(form, places - 1), name, older):
            return name
        form, upper = self.floor(form, places), name
        if len(form.terms) < 2:
            return name if is_in_use else form
        while form.terms:
            marker = min(form.terms, key=lambda atom: (abs(form.terms[atom]), -(atom % FRAME), -atom))
            self._names.setdefault(marker % FRAME, []).append((marker, form, upper))
            if form.count() <= 2 or self._claim(form, upper := self.floor(upper, 1), older):
                break
            if len((form := self._halved(form)).terms) < 2 and max(form.terms, default=0) % FRAME < older:
                break
        return name

    def share_sign(self, name: Form, form: Form) -> None:
        """A name has the sign of this form, as a product has that of its sample. Its own digits would hide that."""
        if (
            form.terms
            and name.count() > 4
            and name.is_bounded
            and name.low < 0
            and (sign := self._as_sign(form, 0))
        ):
            top = self.floor(name, int(name.sign_place) - 1)
            key, frame = pattern(_odd_part(top).terms)
            self._halves.setdefault(key, (top.delayed(frame), sign.delayed(frame)))

    @property
    def has_names(self) -> bool:
        """Whether `named` can change anything."""
        return bool(self._names)

    def named(self, form: Form, size: int = 0) -> Form:
        """The same value, with a name in place of each sum that is wholly in it, or that cancels a name in it.

        If it is for a word with `size` values, and that word could hold the name, multiples of the size do not matter.
        """
        tried: set[int] = set()
        while self._names and (atoms := {atom for atom in form.terms if atom % FRAME in self._names} - tried):
            tried |= atoms
            for atom in sorted(atoms, key=lambda atom: -(atom % FRAME)):
                for marker, total, name in self._names[atom % FRAME]:
                    if abs(weight := form.terms.get(atom, 0)) > size // 2 > 0:
                        weight = (weight + size // 2) % size - size // 2
                    factor, left = divmod(weight, total.terms[marker])
                    if left or not factor:
                        continue
                    total, name = (each.delayed((marker - atom) // FRAME) for each in (total, name))
                    modulus = size if size >= abs(factor) * min(name.count(), size + 1) else 0
                    if _has(form, total, factor, modulus) or _has(form, name, -factor, modulus):
                        form = combine([(form, 1), (name, factor), (total, -factor)]).within(
                            form.low, form.high
                        )
        return form

    def early(self, form: Form, frame: int) -> Form:
        """What the form is in this frame or any earlier, where its samples from before the reset are known."""
        values: dict[int, Form] = {}

        def total(of: Form, offset: int = 0) -> Form:
            return combine(
                ((values[atom + offset], weight) for atom, weight in of.terms.items()), of.constant
            )

        for atom in cone(self.kinds, form.terms, frame):
            kind, offset, found = self.kinds[atom % FRAME], atom // FRAME * FRAME, None
            if kind.rest is not None and atom // FRAME + frame < 0:
                found = number(kind.rest)
            elif kind.dividend:
                found = self.floor(total(kind.dividend, offset), 1)
            elif kind.factors:
                found = self.product(*(values[each + offset] for each in kind.factors))
            elif kind.flags:
                found = self.either(values[each + offset] for each in kind.flags)
            elif kind.before is not None and atom // FRAME + frame < 0:
                found = Form({kind.before - frame * FRAME: 1})
            values[atom] = found or Form({atom: 1}, 0, *kind.span)
        return total(form)

    def refine(self, form: Form) -> Form:
        """Narrow the range by those of the atoms, and again with each half as (dividend - a bit) / 2."""
        if not form.is_refined:
            slopes, scale = self._slopes(form)
            low, high = self._range(form.terms)
            form.low, form.high = max(form.low, low + form.constant), min(form.high, high + form.constant)
            if scale and (span := self._range(slopes)) != UNBOUNDED:
                low, high = span_of([(1, span), (1, self._unfolded(form, scale)[1])])
                form.low, form.high = (
                    max(form.low, -shifted(-low, scale)),
                    min(form.high, shifted(high, scale)),
                )
            form.is_refined = True
        return form

    def _atom(self, kind: Kind) -> Form:
        self.kinds.append(kind)
        return Form({len(self.kinds) - 1: 1}, 0, *kind.span, True)

    def _range(self, terms: Terms) -> Span:
        spans = []
        groups: dict[Sums, Terms] = {}
        for atom, weight in terms.items():
            if sums := (kind := self.kinds[atom % FRAME]).sums:
                groups.setdefault(sums, {})[sums.sample(atom)] = weight
            else:
                spans.append((weight, kind.span))
        for sums, group in groups.items():
            # A sum of such differences has no low moments, which is quicker to see than a remainder.
            moments = [*group.values()]
            for _ in range(sums.order):
                if sum(moments):
                    return UNBOUNDED
                moments = [*map(operator.mul, moments, group)]
            for _ in range(sums.order):
                if (quotient := summed(group, sums.step)) is None:
                    return UNBOUNDED
                group = quotient
            spans += [(weight, sums.span) for weight in group.values()]
        return span_of(spans)

    def _slopes(self, form: Form) -> tuple[Terms, int]:
        """The terms that form · 2^scale would have if no half were rounded, and that scale."""
        halves = {atom: kind for atom in form.terms if (kind := self.kinds[atom % FRAME]).scale}
        if not halves:
            return form.terms, 0
        scale = max(kind.scale for kind in halves.values())
        slopes = {atom: weight << scale for atom, weight in form.terms.items() if atom not in halves}
        for atom, kind in halves.items():
            add_terms(
                slopes, kind.slopes or {}, form.terms[atom] << scale - kind.scale, atom // FRAME * FRAME
            )
        return slopes, scale

    def _unfolded(self, form: Form, scale: int, *, keeps_digits: bool = False) -> tuple[Terms, Span]:
        """form · 2^scale as terms with no halves in them, plus a number in a span: its constants and dropped bits."""
        low = high = form.constant << scale
        terms = {atom: weight << scale for atom, weight in form.terms.items()}
        queue = sorted((-(atom % FRAME), atom) for atom in terms if self.kinds[atom % FRAME].scale)
        while queue:
            own, atom = heapq.heappop(queue)
            kind = self.kinds[-own]
            if kind.dividend and not (keeps_digits and kind.is_digit) and (weight := terms.pop(atom) >> 1):
                low += weight * (kind.dividend.constant - (weight > 0))
                high += weight * (kind.dividend.constant - (weight < 0))
                for each, factor in kind.dividend.terms.items():
                    if (part := each + atom + own) not in terms and self.kinds[each % FRAME].scale:
                        heapq.heappush(queue, (-(each % FRAME), part))
                    terms[part] = terms.get(part, 0) + weight * factor
        return {atom: weight for atom, weight in terms.items() if weight}, (low, high)

    def _claim(self, form: Form, half: Form, older: int) -> bool:
        """Enter the half of a sum, unless it has one, needs none, or has just one odd atom, of an `older` kind."""
        key, frame = pattern((odd := _odd_part(form)).terms)
        if odd.terms != form.terms or key in self._halves or (len(key) < 2 and max(key, default=-1) < older):
            return False
        if is_needed := min(form.count(), self.refine(odd).count()) > 2:
            self._halves[key] = form.delayed(frame), half.delayed(frame)
        return is_needed

    def _halved(self, form: Form) -> Form:
        key, frame = pattern([atom for atom, weight in form.terms.items() if weight & 1])
        if not key:
            dividend = half = number(0)
        elif form.count() <= 2:
            dividend, half = form.delayed(frame), _straight(form.delayed(frame))
            self._halves.setdefault(key, (dividend, half))
        else:
            if key not in self._halves:
                self._halves[key] = self._new_half(form, frame)
            dividend, half = self._halves[key]
        # If the constants differ in parity, then floor((d + 1) / 2) is d - floor(d / 2).
        sign = -1 if key and form.constant - dividend.constant & 1 else 1
        terms = form.terms.copy()
        add_terms(terms, dividend.terms, -sign, frame * FRAME)
        terms = {atom: weight >> 1 for atom, weight in terms.items()}
        add_terms(terms, half.terms, sign, frame * FRAME)
        constant = (form.constant - sign * dividend.constant >> 1) + sign * half.constant
        return (
            Form(terms, constant, shifted(form.low, 1), shifted(form.high, 1)) if terms else number(constant)
        )

    def _new_half(self, form: Form, frame: int) -> tuple[Form, Form]:
        """A dividend in frame 0 with the same odd atoms as a form in this frame, and its half."""
        dividend = self._centred(_odd_part(form).delayed(frame))
        if is_digit := len(dividend.terms) == 1 and self.kinds[atom := max(dividend.terms)].is_digit:
            # The upper bits of a signal are atoms themselves, whichever sum asks first.
            dividend = Form({atom: 1})
        slopes, scale = self._slopes(dividend)
        dividend = dividend.within(*span_of([(1, self._range(dividend.terms)), (dividend.constant, (1, 1))]))
        if Form({}, 0, *self._range(slopes)).count(scale) <= _FEW_VALUES:
            self.refine(dividend)
        if dividend.count() <= 2:
            return dividend, _straight(dividend)
        near = dividend if dividend.count(1) == 2 else form.delayed(frame)
        if near.count(1) == 2 and (step := self._as_sign(near, int(near.high) & -2)):
            return near, step
        span = shifted(dividend.low, 1), shifted(dividend.high, 1)
        rests = [self.kinds[atom % FRAME].rest if atom < FRAME else None for atom in dividend.terms]
        rest = None
        if None not in rests:
            rest = sum(map(operator.mul, rests, dividend.terms.values())) + dividend.constant >> 1
        return dividend, self._atom(Kind(span, rest, None, dividend, slopes, scale + 1, is_digit))

    def _centred(self, odd: Form) -> Form:
        """An odd part with signs that cancel the slopes of its last atom, so that its range is least."""
        last = max(odd.terms, key=lambda atom: atom % FRAME)
        slopes, terms = self._slopes(Form({last: odd.terms[last]}))[0], odd.terms.copy()
        for atom in odd.terms.keys() - {last}:
            offset = atom - atom % FRAME
            own = self.kinds[atom % FRAME].slopes or {atom % FRAME: 1}
            if overlap := sum([weight * slopes.get(each + offset, 0) for each, weight in own.items()]):
                terms[atom] = -1 if overlap > 0 else 1
        return Form(terms, odd.constant)

    def _as_sign(self, form: Form, edge: int) -> Form | None:
        # A sign is itself a half of this kind.
        if not self._compares_signs:
            return None
        self._compares_signs = False
        step = self._step(form, edge)
        self._compares_signs = True
        return step

    def _step(self, form: Form, edge: int) -> Form | None:
        """edge / 2, less 1 where the form is below the edge, if that is a constant or the sign of a shorter sum."""
        scale = max(self.kinds[atom % FRAME].scale for atom in form.terms)
        limit, gap = edge << scale, combine([(form, 1)], -edge)
        is_below = gap, int(gap.sign_place)
        for keeps_digits in (False, True):
            terms, (low, high) = self._unfolded(form, scale, keeps_digits=keeps_digits)
            common = math.gcd(*terms.values())
            base = self.refine(Form({atom: weight // common for atom, weight in terms.items()}))
            if not (terms and base.is_bounded):
                continue
            is_small = len(terms) <= _FEW_VALUES and not any(self.kinds[atom % FRAME].sums for atom in terms)
            if is_small and not keeps_digits and 2 * common * base.count() >= 1 << scale:
                # Only the dropped bits may seem to take it over the edge, as for cut products of unsigned samples.
                for level, is_near in enumerate(
                    (common * base.low + high >= limit, common * base.high + low < limit)
                ):
                    if is_near and follows(self.kinds, ((is_below,), ((LEVELS, level),))):
                        return number((edge >> 1) - level)
            for start in (0, 1):
                moved = combine([(base, 1)], -start)
                is_step = common * start + low > limit - (1 << scale) and common * (start - 1) + high < limit
                if not (is_step or keeps_digits) and len(terms) == 1 and moved.low < 0 <= moved.high:
                    is_step = follows(self.kinds, ((is_below,), ((moved, int(moved.sign_place)),)))
                if is_step:
                    return combine([(self.floor(moved, int(moved.sign_place)), 1)], edge >> 1)
        return None


def _has(form: Form, part: Form, factor: int, modulus: int) -> bool:
    gaps = (form.terms.get(atom, 0) - factor * weight for atom, weight in part.terms.items())
    return not any(gap % modulus if modulus else gap for gap in gaps)


def _odd_part(form: Form) -> Form:
    """The least form that differs from this one by an even form. Its signs leave the next half few odd atoms."""
    return Form(
        {atom: 1 - (weight & 2) for atom, weight in form.terms.items() if weight & 1}, form.constant & 1
    )


def _straight(form: Form) -> Form:
    """The half of a form that has at most two values."""
    low = int(form.low)
    return combine([(form, 1)], (low >> 1) - low) if form.count(1) > 1 else number(low >> 1)


def _corners(one: Span, other: Span) -> Span:
    products = [a * b if a and b else 0 for a in one for b in other]
    return min(products), max(products)
