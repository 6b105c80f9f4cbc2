"""What the module must do, read from the manifest's plain fields.

Time is counted in frames. A frame is the fewest input words after which every stage is back in its first phase.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import count, islice
from typing import Any, NamedTuple, TypeVar

from .netlist import Unproved

_Value = TypeVar("_Value")
_ROUNDINGS: dict[str, Callable[[Fraction], int]] = {
    "floor": math.floor,
    "half_up": lambda value: math.floor(value + Fraction(1, 2)),
    "half_even": round,
    "toward_zero": math.trunc,
}

_TRUNCATIONS = [{"adders", "cut", "offset", "error"}, {"cuts", "error"}]


class Rate(NamedTuple):
    up: int
    down: int
    phase: int


@dataclass(frozen=True, eq=False)
class Node:
    """Its `terms` are (source, delay, weight) at its stage's own rate. Source `first` is the stage's input."""

    name: str
    stage: int
    first: int
    terms: tuple[tuple[int, int, int], ...]
    shift: int
    rounding: str
    bits: int
    """0 for a node inside a pruned CIC filter, which has no word to overflow. It has a range only if low < high."""
    low: int
    high: int
    overflow: str
    integrators: int
    truncation: Mapping[str, Any] | None
    reach: tuple[int, int] | None
    """If each digit of each weight is rounded down by itself: the bits dropped, and the most that a digit may drop."""
    loaded: tuple[tuple[int, int, int, int], ...]
    """(source, delay, word, factor). These take the place of the `terms` that read the same samples."""

    @property
    def can_overflow(self) -> bool:
        return self.bits > 0 and (self.low < -(1 << self.bits - 1) or self.high >= 1 << self.bits - 1)

    @property
    def span(self) -> tuple[int, int]:
        """The range of its word."""
        if not self.can_overflow:
            return self.low, self.high
        half = 1 << self.bits - 1
        return (
            (-half, half - 1) if self.overflow == "wrap" else (max(self.low, -half), min(self.high, half - 1))
        )

    def total(
        self,
        addends: Iterable[tuple[_Value, int]],
        add: Callable[[Iterable[tuple[_Value, int]], int], _Value],
        floor: Callable[[_Value, int], _Value],
    ) -> _Value:
        """The sum before it is rounded, given how to add multiples to a constant, and to divide by 2^k."""
        if self.reach:
            shift, most = self.reach
            digits = (
                (sample, shift - at, sign)
                for sample, weight in addends
                for at, sign in _signed_digits(weight)
            )
            return add(
                ((floor(x, max(drop, 0)), sign << max(-drop, 0)) for x, drop, sign in digits if drop <= most),
                0,
            )
        if self.truncation is None:
            return add(addends, 0)
        adders = {adder["value"]: adder for adder in self.truncation["adders"]}

        def cut(sample: _Value, odd: int, shift: int, place: int, sign: int) -> tuple[_Value, int]:
            """The word for an odd multiple of a sample, shifted up, with its bits below `place` cleared."""
            if odd > 1:
                if (adder := adders.get(odd)) is None:
                    raise Unproved(f"no adder makes its weight {odd}", self.name)
                left = cut(sample, adder["left"], adder["left_shift"], adder["cut"], 1)
                right = cut(
                    sample, adder["right"], adder["right_shift"], adder["cut"], 1 - 2 * adder["subtract"]
                )
                sample = floor(add([left, right], 0), adder["drop"])
            return floor(sample, max(place - shift, 0)), sign << max(place, shift)

        products = []
        for sample, weight in addends:
            zeros = (weight & -weight).bit_length() - 1
            products.append(
                cut(sample, abs(weight) >> zeros, zeros, self.truncation["cut"], -1 if weight < 0 else 1)
            )
        return add(products, self.truncation["offset"])


class Sample(NamedTuple):
    """Signal 0 is the input, and signal k is node k - 1. `number` counts over all channels, from the reset."""

    signal: int
    number: int
    path: int


class Contract:
    """`ratio` is the value of a ratio that is set at run time."""

    def __init__(self, manifest: Mapping[str, Any], ratio: int | None = None) -> None:
        self.manifest, self.ratio, self.options = manifest, ratio, manifest["hardware"]["options"]
        reload = manifest["reload"] or {"words": (), "bits": 0}
        self.words, self.word_bits = reload["words"], reload["bits"]
        """The built set, if coefficients are loaded at run time."""
        self.is_axis = self.options["interface"] == "axis"
        self.lanes, self.channels = self.options["samples_per_clock"], self.options["channels"]
        self.paths = self.options["paths"]
        self.latency, self.interval = manifest["hardware"]["latency"], manifest["hardware"]["interval"]
        self.input_bits, self.wraps = manifest["input"]["bits"], manifest["input"]["wraps"]
        self.is_signed = manifest["input"]["signed"]
        lowest = -self.is_signed << self.input_bits - 1
        self.input_span: tuple[int, int] = lowest, lowest + (1 << self.input_bits) - 1
        self.rates = [Rate(*(stage["rate"][key] for key in Rate._fields)) for stage in manifest["stages"]]
        self.nodes = self._read_nodes()
        is_plain = len(self.rates) == 1 and not any(
            node.integrators or node.truncation or node.reach for node in self.nodes
        )
        if any(node.loaded for node in self.nodes) and not (is_plain and self.words and not self.wraps):
            raise Unproved("loaded coefficients in this kind of filter are not covered")
        if ratio is not None:
            if self.channels == 1 and self.interval == self.rates[0].up > 1:
                # An interpolator that nothing paces takes an input as soon as it has given its outputs.
                self.interval = ratio
            self.rates = [self.rates[0]._replace(**{"up" if self.rates[0].up > 1 else "down": ratio})]
        self.output_lanes = self.lanes
        for rate in self.rates if self.lanes > 1 else ():
            if self.output_lanes > 1:
                self.output_lanes = -(-self.output_lanes * rate.up // rate.down)

    @property
    def clock(self) -> str:
        return "aclk" if self.reset_is_low else "clk"

    @property
    def reset_is_low(self) -> bool:
        return bool(self.options["reset"] == "active_low")

    def stride(self, bits: int) -> int:
        return -(-bits // 8) * 8 if self.is_axis else bits

    @cached_property
    def ports(self) -> dict[str, tuple[str, int]]:
        """Each port's name and width, by its role."""
        options, most = self.options, max(self.manifest["rate"]["up"], self.manifest["rate"]["down"])
        streams = {
            "in_data": self.stride(self.input_bits) * self.lanes * self.paths,
            "out_data": self.stride(self.nodes[-1].bits) * self.output_lanes * self.paths,
            "out_id": max((self.channels - 1).bit_length(), 1) * options["tid"],
        }
        for field, width in (
            ("valid", 1),
            ("ready", self.is_axis),
            ("last", options["tlast"]),
            ("user", options["tuser_bits"]),
        ):
            streams |= {f"in_{field}": width, f"out_{field}": width}
        ports = {
            role: (
                role.replace("in_", "s_axis_t").replace("out_", "m_axis_t") if self.is_axis else role,
                width,
            )
            for role, width in streams.items()
        }
        ports["in_clock"], ports["in_reset"] = (self.clock, 1), ("aresetn" if self.reset_is_low else "rst", 1)
        ports["in_ratio"] = ("rate", 0 if self.ratio is None else most.bit_length())
        for field, width in ("data", -(-self.word_bits // 8) * 8), ("valid", 1), ("ready", 1), ("last", 1):
            ports[f"in_load_{field}"] = (f"s_axis_reload_t{field}", width * bool(self.words))
        ports["out_load_error"] = ("reload_error", bool(self.words))
        ports["out_overrun"] = ("overrun", options["overrun"])
        return {role: (name, int(width)) for role, (name, width) in ports.items() if width}

    @cached_property
    def outputs(self) -> list[str]:
        """The roles of the ports that the module drives."""
        return [role for role in self.ports if role.startswith("out_") != role.endswith("_ready")]

    def at_ratio(self, port: int) -> "Contract":
        """The contract after a reset with this on the port `rate`. A value out of range acts as the nearer end."""
        ratios = [ratio for ratio in ratios_of(self.manifest) if ratio]
        return Contract(self.manifest, min(max(port, ratios[-1]), ratios[0])) if ratios else self

    @property
    def has_exact_timing(self) -> bool:
        """Otherwise the latency is a bound."""
        return len(self.rates) == 1 and self.ratio is None and not self.changes_rate

    @property
    def changes_rate(self) -> bool:
        return any(rate.up * rate.down > 1 for rate in self.rates)

    @cached_property
    def frame(self) -> int:
        """The input words in a frame."""
        if not self.changes_rate:
            return 1

        def is_whole(samples: int) -> bool:
            for rate in self.rates:
                if samples % self.channels or samples // self.channels * rate.up % rate.down:
                    return False
                samples = samples * rate.up // rate.down
            return not samples % self.output_lanes

        return next(words for words in count(1) if is_whole(words * self.lanes))

    @cached_property
    def per_frame(self) -> list[int]:
        """Each signal's samples in a frame."""
        samples = self.frame * self.lanes
        found = [samples]
        for stage, rate in enumerate(self.rates):
            found += [samples * rate.up for node in self.nodes if node.stage == stage]
            samples = samples * rate.up // rate.down
        return found

    @cached_property
    def memory(self) -> int:
        """More frames than any sum reaches back over, through all the nodes."""
        spans = (
            max(term[1] for term in (*node.terms, *node.loaded)) + node.integrators + 1 for node in self.nodes
        )
        return 1 + sum(
            -(-span * self.channels // n) for span, n in zip(spans, self.per_frame[1:], strict=True)
        )

    def outputs_after(self, words: int) -> int:
        """The output words that are owed for this many input words."""
        samples = words * self.lanes
        for up, down, phase in self.rates:
            turns, rest = divmod(samples, self.channels)
            whole, more = (-((phase - each * up) // down) for each in (turns, turns + 1))
            samples = whole * self.channels + (rest if more > whole else 0)
        return int(samples // self.output_lanes)

    def output(self, word: int) -> list[Sample]:
        """The samples in an output word, from its lowest bits."""
        indices = range(word * self.output_lanes, (word + 1) * self.output_lanes)
        last = len(self.nodes)
        return [Sample(last, self._kept(index, -1), path) for index in indices for path in range(self.paths)]

    def sideband_sources(self, word: int) -> range:
        """The input words whose tlast and tuser an output word carries: its channel's, since its last output.

        Of the outputs that one input completes, only the last has any.
        """
        if not self.changes_rate:
            return range(word, word + 1)
        step = self.channels
        if step > 1 and self.lanes > 1:
            raise Unproved("sidebands on words that mix channels are not covered")
        newest, earlier = self._newest(word), word - step
        if self._newest(word + step) == newest:
            return range(0)
        while self._newest(earlier) == newest:
            earlier -= step
        return range(self._newest(earlier) + step, newest + 1, step)

    def _newest(self, word: int) -> int:
        """The newest input word in an output word."""
        index = (word + 1) * self.output_lanes - 1
        for stage in reversed(range(len(self.rates))):
            turn, channel = divmod(self._kept(index, stage), self.channels)
            index = turn // self.rates[stage].up * self.channels + channel
        return int(index // self.lanes)

    def addends(self, sample: Sample) -> list[tuple[Sample, int]]:
        """The samples in a node's sum, with their weights. The zeros of an upsampler are left out."""
        node = self.nodes[sample.signal - 1]
        terms = self._taps[sample.signal - 1][sample.number // self.channels % self.rates[node.stage].up]
        return [
            (read, weight) for source, delay, weight in terms for read in self.read(sample, source, delay)
        ]

    def read(self, sample: Sample, source: int, delay: int) -> list[Sample]:
        """The sample that a term of a node's sum reads, or none for a zero from the upsampler."""
        node, index = self.nodes[sample.signal - 1], sample.number - delay * self.channels
        if source == node.first:
            turn, channel = divmod(index, self.channels)
            turn, zeros = divmod(turn, self.rates[node.stage].up)
            if zeros:
                return []
            index = turn * self.channels + channel
            index = self._kept(index, node.stage - 1) if node.stage else index
        return [Sample(source, index, sample.path)]

    def samples_read(self, signal: int) -> list[int]:
        """The numbers of a signal's samples in frame 0. Of a stage's result, only those that the next stage takes."""
        count = self.per_frame[signal]
        stage = next((node.stage - 1 for node in self.nodes if node.first == signal), -1)
        if stage < 0:
            return [*range(count)]
        return [self._kept(index, stage) for index in range(count // self.rates[stage].down)]

    def newest_input(self, sample: Sample) -> int:
        """The input word whose set a node's sample takes."""
        turn, channel = divmod(sample.number, self.channels)
        return int((turn // self.rates[0].up * self.channels + channel) // self.lanes)

    def _kept(self, index: int, stage: int) -> int:
        turn, channel = divmod(index, self.channels)
        return int((turn * self.rates[stage].down + self.rates[stage].phase) * self.channels + channel)

    @cached_property
    def _taps(self) -> list[list[list[tuple[int, int, int]]]]:
        """Each node's terms in each phase of its upsampler, with its integrators worked out."""
        found = []
        for node in self.nodes:
            terms = list(node.terms)
            for _ in range(node.integrators):
                weights, total, source = {delay: weight for _, delay, weight in terms}, 0, terms[0][0]
                if sum(weights.values()) or any(term[0] != source for term in terms):
                    raise Unproved(f"the integrators of {node.name} do not give an FIR filter")
                terms = [
                    (source, delay, total := total + weights.get(delay, 0)) for delay in range(max(weights))
                ]
            phases: list[list[tuple[int, int, int]]] = [[] for _ in range(self.rates[node.stage].up)]
            for source, delay, weight in terms:
                for phase in [phases[delay % len(phases)]] if source == node.first else phases:
                    phase += [(source, delay, weight)] * bool(weight)
            found.append(phases)
        return found

    def _read_nodes(self) -> list[Node]:
        nodes: list[Node] = []
        added = 0
        listed = iter(self.manifest["quantised"]["nodes"])
        for stage, fields in enumerate(self.manifest["stages"]):
            # The manifest's delays are at the whole filter's highest rate.
            lag, first = 1, len(nodes)
            for index, rate in enumerate(self.rates):
                lag *= rate.down if index < stage else rate.up if index > stage else 1
            for each in islice(listed, fields["nodes"]):
                # A field that this code does not know may change what the node means.
                if unknown := each.keys() - {*Node.__annotations__, "fraction"}:
                    raise Unproved(
                        f"nodes with {' and '.join(sorted(unknown))} are not covered", each["name"]
                    )
                if each["bits"] < 1:
                    raise Unproved("it has no bits", each["name"])
                truncation = each.get("truncation")
                if truncation and truncation.keys() not in _TRUNCATIONS:
                    raise Unproved("this kind of truncation is not covered", each["name"])
                terms = tuple(
                    (source + added, delay // lag, weight) for source, delay, weight in each["terms"]
                )
                if self.ratio is not None:
                    terms = self._at_ratio(terms, each, self.ratio)
                known = {key: each[key] for key in ("name", "rounding", "bits", "low", "high", "overflow")}
                reach = (each["shift"], each["reach"]) if each.get("reach") else None
                nodes.append(
                    Node(
                        **known,
                        shift=0 if reach else each["shift"],
                        reach=reach,
                        stage=stage,
                        first=first,
                        terms=terms,
                        integrators=each.get("integrators", 0),
                        truncation=truncation,
                        loaded=tuple(map(tuple, each.get("loaded", ()))),
                    )
                )
                if truncation and "cuts" in truncation:
                    if fields["nodes"] > 1 or self.ratio is not None:
                        raise Unproved(
                            "a pruned CIC filter must be a whole stage, at one ratio", each["name"]
                        )
                    span = nodes[-2].span if first else self.input_span
                    nodes += _unpruned(nodes.pop(), self.rates[stage], span)
                    added += len(nodes) - first - 1
        return nodes

    def _at_ratio(
        self, terms: tuple[tuple[int, int, int], ...], node: Mapping[str, Any], ratio: int
    ) -> tuple[tuple[int, int, int], ...]:
        """A CIC filter's delays follow the ratio. If it drops bits, its sum is first shifted up to fill the word."""
        up, down, _ = self.rates[0]
        power = node["integrators"] - (up > 1)
        scale = (max(up, down) ** power // ratio**power).bit_length() - 1 if node["shift"] else 0
        return tuple(
            (source, delay // max(up, down) * ratio, weight << scale) for source, delay, weight in terms
        )


def _unpruned(node: Node, rate: Rate, span: tuple[int, int]) -> list[Node]:
    """A pruned CIC filter as plain nodes: each integrator and each comb, after the cut of its input, and the constant.

    Each counts in units of the last cut. `span` is the range of the input.
    """
    assert node.truncation
    cuts, error, order = node.truncation["cuts"], node.truncation["error"], node.integrators
    constant, length = node.terms[0][2], node.terms[-1][1] // max(order, 1)
    combs = tuple(
        (node.first, k * length, constant * (-1) ** k * math.comb(order, k)) for k in range(order + 1)
    )
    if (
        node.terms != combs
        or len(cuts) != 2 * order
        or not (constant and length)
        or length % rate.down
        or rate.up > 1
    ):
        raise Unproved("it has cuts, but is not a CIC decimator", node.name)
    plain = replace(node, integrators=0, truncation=None)
    inner, done = replace(plain, shift=0, rounding="floor", bits=0, low=0, high=0), 0
    nodes: list[Node] = []
    for stage, cut in enumerate(cuts):
        if cut > done:
            nodes.append(replace(inner, terms=((node.first + len(nodes), 0, 1),), shift=cut - done))
            done = cut
        source = node.first + len(nodes)
        past = (source + 1, 1, 1) if stage < order else (source, length, -1)
        nodes.append(replace(inner, terms=((source, 0, 1), past)))
    # The manifest bounds the sum twice: by its error, and by the node's range.
    unit, slack = constant << done, (1 << node.shift) - 1
    least, most = sorted(constant * end * length**order for end in span)
    least = max(least + error["low"], (node.low << node.shift) - slack)
    most = min(most + error["high"], (node.high << node.shift) + slack)
    low, high = sorted((Fraction(least, unit), Fraction(most, unit)))
    nodes[-1] = replace(nodes[-1], low=math.ceil(low), high=math.floor(high))
    return [*nodes, replace(plain, terms=((node.first + len(nodes), 0, unit),))]


def _signed_digits(value: int) -> Iterator[tuple[int, int]]:
    """The places and signs of the canonical signed digits, no two of which are neighbours."""
    for place in range(value.bit_length() + 1):
        if sign := (3 * value >> place + 1 & 1) - (value >> place + 1 & 1):
            yield place, sign


def wrapped(value: int, bits: int) -> int:
    half = 1 << bits - 1
    return (value + half) % (2 * half) - half


def rounded(node: Node, total: int) -> int:
    """A node's word, for a sum that is a number."""
    value, half = _ROUNDINGS[node.rounding](Fraction(total, 1 << node.shift)), 1 << node.bits >> 1
    if not node.bits:
        return value
    return wrapped(value, node.bits) if node.overflow == "wrap" else min(max(value, -half), half - 1)


def ratios_of(manifest: Mapping[str, Any]) -> list[int | None]:
    """Each ratio that the port `rate` can set, the greatest first, or None alone if the ratio is fixed."""
    rate = manifest["rate"]
    return [None] if rate["least"] is None else [*range(max(rate["up"], rate["down"]), rate["least"] - 1, -1)]
