"""The contract between the mathematics and the hardware: integer sums, each rounded once."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, get_args, overload

from .. import validate
from ..digits import signed_bits
from ..errors import SpecError
from ..linear.network import Block, Network, Sum, Tap, find_blocks
from ..options import Input, Overflow, Rounding
from ..rate import Rate, stretches, whole_rate
from .differences import accumulated
from .rounding import round_value
from .truncation import Pruning, TruncatedSum, Truncation

# No sum is wider than this, whatever the words that it adds.
_WIDEST = 8 * validate.MAX_OUTPUT_BITS


class Term(NamedTuple):
    """`weight` times the code that signal `source` had `delay` samples ago. Signal 0 is the input."""

    source: int
    delay: int
    weight: int


class LoadedTerm(NamedTuple):
    """A term whose weight is `factor`, which is ± a power of two, times word number `word` of the loaded set."""

    source: int
    delay: int
    word: int
    factor: int


class Reload(NamedTuple):
    """The format of the words that are loaded at run time, and the set that is there now, in a packet's order."""

    bits: int
    fraction: int
    words: tuple[int, ...]

    @property
    def range(self) -> tuple[int, int]:
        return -(1 << self.bits - 1), (1 << self.bits - 1) - 1


@dataclass(frozen=True, kw_only=True)
class Node:
    """A signed signal: the sum of `terms`, divided by 2^shift and rounded.

    For every input the rounded value lies from `low` to `high`. Only where that range does not fit `bits`
    does `overflow` act: in an output that the user narrowed, and in the step of a wrapping input.

    A long FIR sum may be held as its differences: it is then accumulated `integrators` times, once a sample
    of its stage, before it is rounded.

    With a `reach`, each digit of each weight is rounded down by itself; see `partial_products`.

    If coefficients are `loaded` at run time, `terms`, `low` and `high` are those of the present set.

    With a `truncation` the sum is not exact: it drops low bits on its way, and `low` and `high` allow for that.
    """

    name: str
    terms: tuple[Term, ...]
    shift: int
    rounding: Rounding
    bits: int
    fraction: int
    low: int
    high: int
    overflow: Overflow = "saturate"
    integrators: int = 0
    reach: int = 0
    loaded: tuple[LoadedTerm, ...] = ()
    truncation: Truncation | None = None

    @property
    def constants(self) -> tuple[Term, ...]:
        """The terms that no loaded word changes."""
        places = {term[:2] for term in self.loaded}
        return tuple(term for term in self.terms if term[:2] not in places)

    def with_words(self, words: Sequence[int]) -> "Node":
        """The node with the terms of another set. Its range is left as it is."""
        terms = (Term(s, d, factor * words[word]) for s, d, word, factor in self.loaded if words[word])
        return replace(self, terms=tuple(sorted((*self.constants, *terms)))) if self.loaded else self

    @property
    def can_overflow(self) -> bool:
        return self.low < -(1 << self.bits - 1) or self.high >= 1 << self.bits - 1

    @property
    def code_range(self) -> tuple[int, int]:
        """The least and the greatest code, after any overflow."""
        least, greatest = -(1 << self.bits - 1), (1 << self.bits - 1) - 1
        if self.can_overflow and self.overflow == "wrap":
            return least, greatest
        return max(self.low, least), min(self.high, greatest)

    def stretched(self, factor: int) -> "Node":
        """The node with every delay that many times as long."""
        return replace(
            self,
            terms=tuple(term._replace(delay=term.delay * factor) for term in self.terms),
            loaded=tuple(term._replace(delay=term.delay * factor) for term in self.loaded),
        )

    def expanded(self, lag: int = 1) -> "Node":
        """The same node with a term for each tap, and no integrators or pruning. `lag` is its stage's stretch."""
        if not self.integrators:
            return self
        sources = {term.source for term in self.terms}
        taps = accumulated({delay: weight for _, delay, weight in self.terms}, self.integrators, lag)
        if not taps or len(sources) > 1:
            raise SpecError(f"the integrators of {self.name} do not give an FIR filter")
        terms = tuple(Term(self.terms[0].source, *tap) for tap in taps.items())
        return replace(self, terms=terms, integrators=0, truncation=None)


class Stage(NamedTuple):
    """A run of `size` nodes between an upsampler and a downsampler."""

    size: int
    rate: Rate = Rate()


@dataclass(frozen=True)
class Nodes(Sequence[Node]):
    """A whole filter: signal 0 is the `input`, signal k is node k - 1, and the last is the output.

    The nodes are one network at the highest rate, between the upsampler and the downsampler of `rate`. In a
    chain, a slower stage has stretched delays; `split` gives each stage at its own rate.

    Making one checks all that the model and the hardware rely on, so nodes from the quantiser and nodes
    from a manifest are held to the same rules.
    """

    input: Input
    members: tuple[Node, ...]
    stages: tuple[Stage, ...] = ()
    """By default, one stage with no change of rate."""
    reload: Reload | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "stages", self.stages or (Stage(len(self.members)),))
        if not self.members:
            raise SpecError("a filter needs at least one node")
        for signal, node in enumerate(self.members, 1):
            _check_fields(node)
            _check_terms(node, signal, len(self.members))
        if len({node.name for node in self.members}) < len(self.members):
            raise SpecError("two nodes have the same name")
        if self.input.wraps and not self._is_step(self.members[0]):
            raise SpecError("the first node of a filter whose input wraps must be the input's step")
        for node in self.members[self.input.wraps : -1]:
            if node.can_overflow:
                raise SpecError(f"the inner node {node.name} has too few bits for its range")
        for node in self.in_loops:
            # Only partial products that are cut, whole or as nodes of their own, round down in a loop.
            is_cut = node.rounding == "floor" and (node.reach or [term.weight for term in node.terms] == [1])
            if not (node.rounding == "half_up" or is_cut) or node.can_overflow:
                raise SpecError(f"{node.name} is in a loop, so it must round half up and never overflow")
        for node in beyond_reach(self.members, self.input):
            raise SpecError(
                f"{node.name} leaves out digits that the words which it reads are long enough to need"
            )
        if any(node.reach and (node.integrators or self.reload or node.rounding != "floor") for node in self):
            raise SpecError(
                "a node with a reach must round down, and have no integrators and no loaded terms"
            )
        self._check_stages()
        self._check_reload()
        self._check_truncations()

    def __len__(self) -> int:
        return len(self.members)

    def __iter__(self) -> Iterator[Node]:
        return iter(self.members)

    @overload
    def __getitem__(self, index: int) -> Node: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[Node, ...]: ...

    def __getitem__(self, index: int | slice) -> Node | tuple[Node, ...]:
        return self.members[index]

    @cached_property
    def blocks(self) -> list[Block]:
        return find_blocks([[term.source for term in node.terms] for node in self.members])

    @property
    def in_loops(self) -> list[Node]:
        return [self.members[s - 1] for block in self.blocks if block.is_loop for s in block.signals]

    @property
    def rates(self) -> tuple[Rate, ...]:
        return tuple(stage.rate for stage in self.stages)

    @cached_property
    def rate(self) -> Rate:
        return whole_rate(self.rates)

    @cached_property
    def lags(self) -> list[int]:
        """Each node's stretch."""
        return [
            lag
            for stage, lag in zip(self.stages, stretches(self.rates), strict=True)
            for _ in range(stage.size)
        ]

    @cached_property
    def expanded(self) -> tuple[Node, ...]:
        """The nodes with no integrators."""
        return tuple(node.expanded(lag) for node, lag in zip(self.members, self.lags, strict=True))

    @cached_property
    def split(self) -> "tuple[Nodes, ...]":
        """Each stage as a filter of its own. Its ranges hold for what the stages before it can give."""
        if len(self.stages) == 1:
            return (self,)
        found, first, word = [], 0, self.input
        for stage in self.stages:
            lag, members = self.lags[first], self.members[first : first + stage.size]
            local = tuple(
                replace(node, terms=tuple(Term(s - first, d // lag, w) for s, d, w in node.terms))
                for node in members
            )
            found.append(Nodes(word, local, (stage,)))
            first += stage.size
            if first < len(self):
                word = Input(bits=members[-1].bits, fraction=members[-1].fraction)
        return tuple(found)

    def at_ratio(self, ratio: int) -> "Nodes":
        """A CIC filter with a run-time ratio, as it is when its port `rate` holds `ratio`.

        If the output drops bits, the sum is first shifted up by `ratio_shift`, to fill the word.
        """
        (node,), rate = self.members, self.rate
        scale = self.ratio_shift(ratio)
        terms = tuple(
            Term(0, delay // rate.ratio * ratio, weight << scale) for _, delay, weight in node.terms
        )
        return Nodes(self.input, (replace(node, terms=terms),), (Stage(1, rate.at_ratio(ratio)),))

    def ratio_shift(self, ratio: int) -> int:
        """The whole bits by which a CIC filter's gain at this ratio is below that at the greatest."""
        node, rate = self.members[-1], self.rate
        validate.integer("ratio", ratio, rate.least or rate.ratio, rate.ratio)
        power = node.integrators - (rate.up > 1)
        return int(rate.ratio**power // ratio**power).bit_length() - 1 if node.shift else 0

    def checked_set(self, words: Iterable[object]) -> tuple[int, ...]:
        """The words as integers, refusing any that are not one set for this filter."""
        if self.reload is None:
            raise SpecError("this filter's coefficients are fixed; build it with coefficients.reload = true")
        checked = tuple(validate.integer("a word of the set", word, *self.reload.range) for word in words)
        if len(checked) != len(self.reload.words):
            raise SpecError(f"a set has {len(self.reload.words)} words, not {len(checked)}")
        return checked

    @cached_property
    def for_any_set(self) -> tuple[Node, ...]:
        """The nodes with the ranges that any loaded set can give, which the hardware and the model are built to.

        An FIR filter's word holds that range, unless the user narrowed it. Inner words saturate.
        """
        if self.reload is None:
            return self.members
        spans = [(self.input.low, self.input.high)]
        spans += [(-(1 << node.bits - 1), (1 << node.bits - 1) - 1) for node in self.members]
        ranges = (any_set_range(node, spans, self.reload.range) for node in self.members)
        return tuple(
            replace(node, low=low, high=high) for node, (low, high) in zip(self.members, ranges, strict=True)
        )

    @cached_property
    def network(self) -> Network:
        """The filter that the nodes would be with no rounding and no overflow."""
        fractions = [self.input.fraction, *(node.fraction for node in self.members)]
        sums = []
        for node in self.expanded:
            unit = Fraction(2) ** (-node.shift - node.fraction)
            gains = {source: unit * Fraction(2) ** fractions[source] for source, _, _ in node.terms}
            sums.append(Sum(node.name, tuple(Tap(s, d, weight * gains[s]) for s, d, weight in node.terms)))
        return Network(tuple(sums))

    def _check_stages(self) -> None:
        if any(stage.size < 1 for stage in self.stages) or sum(stage.size for stage in self.stages) != len(
            self
        ):
            raise SpecError("the stages do not hold the nodes")
        first = 0
        for stage in self.stages:
            last = first + stage.size
            for node in self.members[first:last]:
                if any(
                    not first <= source <= last or delay % self.lags[first] for source, delay, _ in node.terms
                ):
                    raise SpecError(f"{node.name} reads a sample that its stage does not have")
            if any(block.is_loop and last in block.signals for block in self.blocks):
                raise SpecError("a stage must not end in a loop")
            if stage.rate.up > 1 and stage.size > 1:
                raise SpecError("a stage that goes up must be one FIR sum")
            first = last
        if any(node.integrators for node in self.in_loops) or not self.expanded:
            raise SpecError("a node in a loop cannot have integrators")
        if self.rate.least is not None and not self._is_cic():
            raise SpecError("only a CIC filter can have a run-time ratio")

    def _check_reload(self) -> None:
        loaded = [(signal, term) for signal, node in enumerate(self.members, 1) for term in node.loaded]
        if self.reload is None:
            if loaded:
                raise SpecError("a node has loaded terms, but the filter has no set of words")
            return
        bits, fraction, words = self.reload
        _check_integer("the bits of a loaded word", bits, 2, validate.MAX_BITS)
        _check_integer("the fraction of a loaded word", fraction, -_WIDEST, _WIDEST)
        for word in words:
            _check_integer("a loaded word", word, *self.reload.range)
        for signal, (source, delay, _, factor) in loaded:
            _check_integer("a loaded term's delay", delay, 0, 2 * validate.MAX_LENGTH)
            _check_integer("a loaded term's source", source, 0, signal if delay else signal - 1)
            if type(factor) is not int or factor.bit_count() != 1:
                raise SpecError(f"a loaded term's factor cannot be {validate.shown(factor)}")
        if not words or {term.word for _, term in loaded} != set(range(len(words))):
            raise SpecError("the loaded terms do not use each word of the set")
        if len({(signal, term[:2]) for signal, term in loaded}) < len(loaded):
            raise SpecError("a node has two loaded terms for one sample")
        if any(sorted(node.terms) != sorted(node.with_words(words).terms) for node in self.members):
            raise SpecError("the nodes' weights are not those of the loaded set")
        if len(self.stages) > 1 or self.input.wraps or any(node.integrators for node in self.members):
            raise SpecError("a chain, a running sum or a filter whose input wraps cannot be reloaded")
        if any(node.overflow != "saturate" or node.rounding != "half_up" for node in self.members[:-1]):
            raise SpecError("the inner nodes of a filter that is reloaded must round half up, and saturate")

    def _check_truncations(self) -> None:
        ends = dict(zip(accumulate(stage.size for stage in self.stages), self.rates, strict=True))
        for signal, (node, lag) in enumerate(zip(self.members, self.lags, strict=True), 1):
            if (truncation := node.truncation) is None:
                continue
            _check_truncation_fields(node.name, truncation)
            if isinstance(truncation, Pruning):
                rate = ends.get(signal, Rate())
                holds = (
                    rate.least is None
                    and cic_length(node, rate, lag) > 0
                    and truncation.holds(node.integrators)
                )
            else:
                silence = round_value(Fraction(truncation.offset, 1 << node.shift), node.rounding)
                holds = truncation.holds(term.weight for term in node.terms) and not node.integrators
                holds = holds and not silence and not node.reach
            if (
                not holds
                or self.reload
                or signal not in ends
                or len({term.source for term in node.terms}) > 1
            ):
                raise SpecError(f"the truncation of {node.name} does not fit its terms")

    def _is_cic(self) -> bool:
        return len(self) == 1 and _has_combs(self.members[0], self.rate.ratio)

    def _is_step(self, node: Node) -> bool:
        form = sorted(node.terms), node.shift, node.bits, node.overflow
        lag = stretches(self.rates)[0]
        return form == ([Term(0, 0, 1), Term(0, lag, -1)], 0, self.input.bits, "wrap")


def cic_length(node: Node, rate: Rate, lag: int = 1) -> int:
    """The delay of a CIC decimator's combs, in its input's samples, or 0 for any other node."""
    return node.terms[1].delay // lag if rate.up == 1 < rate.down and _has_combs(node, rate.down * lag) else 0


def _has_combs(node: Node, ratio: int) -> bool:
    """Whether the terms are one comb for each integrator, with a delay that is a multiple of `ratio`."""
    order, (source, _, constant) = node.integrators, node.terms[0]
    comb, rest = divmod(node.terms[-1].delay, max(order, 1) * ratio)
    wanted = (
        Term(source, k * comb * ratio, (-1) ** k * math.comb(order, k) * constant) for k in range(order + 1)
    )
    return order > 0 and not rest and node.terms == tuple(wanted)


def any_set_range(node: Node, spans: Sequence[tuple[int, int]], words: tuple[int, int]) -> tuple[int, int]:
    """A range that holds a node's rounded value, given that of each signal and that of a loaded word."""
    ends = [[weight * end for end in spans[source]] for source, _, weight in node.constants]
    ends += [[factor * word * end for word in words for end in spans[s]] for s, _, _, factor in node.loaded]
    low, high = (Fraction(sum(map(pick, ends)), 1 << node.shift) for pick in (min, max))
    return round_value(low, node.rounding), round_value(high, node.rounding)


def beyond_reach(nodes: Sequence[Node], input: Input) -> list[Node]:
    """The nodes that read a signal which may be larger than 2^reach."""
    bits = [signed_bits([input.low, input.high]), *(node.bits for node in nodes)]
    return [node for node in nodes if node.reach and any(bits[s] - 1 > node.reach for s, _, _ in node.terms)]


def _check_fields(node: Node) -> None:
    # Names go into the Verilog.
    if not isinstance(node.name, str) or not re.fullmatch(r"[A-Za-z]\w*", node.name, re.ASCII):
        raise SpecError(f"a node's name must be an identifier, not {validate.shown(node.name)}")
    ranges = {
        "shift": (0, _WIDEST),
        "bits": (1, _WIDEST),
        "reach": (0, _WIDEST),
        "integrators": (0, validate.MAX_INTEGRATORS),
        "fraction": (-_WIDEST, _WIDEST),
        "low": (-(1 << _WIDEST), 0),
        "high": (0, 1 << _WIDEST),
    }
    for key, (low, high) in ranges.items():
        _check_integer(f"the {key} of {node.name}", getattr(node, key), low, high)
    for key, choices in (("rounding", get_args(Rounding)), ("overflow", get_args(Overflow))):
        if getattr(node, key) not in choices:
            raise SpecError(f"the {key} of {node.name} cannot be {validate.shown(getattr(node, key))}")


def _check_truncation_fields(name: str, truncation: Truncation) -> None:
    what, heaviest = f"a number in the truncation of {name}", 1 << _WIDEST
    numbers = list(truncation.error[:2])
    if isinstance(truncation, TruncatedSum):
        places = [
            truncation.cut,
            *(n for a in truncation.adders for n in (a.left_shift, a.right_shift, a.drop, a.cut)),
        ]
        numbers += [truncation.offset, *(n for a in truncation.adders for n in (a.value, a.left, a.right))]
        for adder in truncation.adders:
            _check_integer(what, adder.stage, 1, _WIDEST)
            validate.flag(f"subtract in the truncation of {name}", adder.subtract)
    else:
        places = list(truncation.cuts)
    for place in places:
        _check_integer(what, place, 0, _WIDEST)
    for number in numbers:
        _check_integer(what, number, -heaviest, heaviest)


def _check_terms(node: Node, signal: int, count: int) -> None:
    if not node.terms:
        raise SpecError(f"{node.name} has no terms")
    if len({term[:2] for term in node.terms}) < len(node.terms):
        raise SpecError(f"{node.name} has two terms for one sample")
    heaviest = 1 << _WIDEST
    for source, delay, weight in node.terms:
        _check_integer(f"a delay in {node.name}", delay, 0, 2 * validate.MAX_LENGTH)
        # A loop with no delay in it could not be computed.
        _check_integer(f"a source of {node.name}", source, 0, count if delay else signal - 1)
        _check_integer(f"a weight in {node.name}", weight, -heaviest, heaviest)
        if not weight:
            raise SpecError(f"a weight in {node.name} is zero")


def _check_integer(what: str, value: object, low: int, high: int) -> None:
    if type(value) is not int or not low <= value <= high:
        raise SpecError(f"{what} cannot be {validate.shown(value)}")
