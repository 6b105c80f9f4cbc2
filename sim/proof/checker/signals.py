"""The nodes in the algebra: a form for each sample of each signal."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from .algebra.forms import FRAME, UNBOUNDED, Form, Span, combine, number, pattern
from .algebra.rules import Algebra
from .algebra.values import Logic, Value, bits_of
from .contract import Contract, Node, Sample, rounded
from .netlist import Unproved


class Rounded(NamedTuple):
    """A sample: the `result` of rounding and limiting `total` as its node says."""

    node: Node
    total: Form
    result: Form

    def delayed(self, frames: int) -> "Rounded":
        return Rounded(self.node, self.total.delayed(frames), self.result.delayed(frames))

    @property
    def width(self) -> int:
        """Bits that hold the sum and the node's word, with room to round."""
        return max(int(self.total.sign_place), self.node.bits + self.node.shift) + 3

    def definition(self) -> Value:
        """The node's word as logic on the bits of its sum, by the definitions of its rounding and its overflow."""
        node, total = self.node, bits_of(self.total, self.width)
        dropped, word, half = total[: node.shift], total[node.shift :], 1 << node.bits - 1

        def op(name: str, *args: Value) -> Value:
            width = 1 if name in ("eq", "lt") else len(args[-1])
            return bits_of(Logic(name, width, args), width)

        def differs(value: int) -> Value:
            return op("not", op("eq", dropped, bits_of(number(value), node.shift)))

        if node.shift and node.rounding != "floor":
            rises = {
                "half_up": dropped[-1:],
                "half_even": op("and", dropped[-1:], op("or", differs(1 << node.shift - 1), word[:1])),
                "toward_zero": op("and", total[-1:], differs(0)),
            }[node.rounding]
            word = op("add", word, rises + bits_of(number(0), len(word) - 1))
        if node.overflow != "saturate":
            return word[: node.bits]
        fits = op("eq", word, word[: node.bits] + word[node.bits - 1 : node.bits] * (len(word) - node.bits))
        limit = op("mux", word[-1:], bits_of(number(half - 1), node.bits), bits_of(number(-half), node.bits))
        return op("mux", fits, limit, word[: node.bits])


class Signals:
    """Every sample that is rounded, or in a loop, has a name: an atom that stands for it in later sums."""

    def __init__(self, contract: Contract, orders: Mapping[int, int]) -> None:
        """`orders` has the integrators of the hardware that each signal may pass through."""
        self.contract, self.algebra = contract, Algebra()
        self.assumed: dict[str, None] = {}
        """Each node whose range is taken from the manifest, being narrower than its sum shows."""
        self.rounded: list[Rounded] = []
        """The samples that logic may make."""
        self.definitions: dict[int, Rounded] = {}
        """Each named sample of frame 0, by the newest atom of its name."""
        self.owners: dict[int, int] = {}
        """The signal that a kind of atom belongs to."""
        self._forms: dict[Sample, Form] = {}
        self._by_sum: dict[object, tuple[Sample, int]] = {}
        self._others: dict[tuple[str, int], Form] = {}
        self._readers: dict[int, list[Node]] = {}
        fed_back, integrators = {0}, dict[int, int]()
        for signal, node in enumerate(contract.nodes, 1):
            for source in {term[0] for term in (*node.terms, *node.loaded)}:
                self._readers.setdefault(source, []).append(node)
                if source >= signal and not node.bits:
                    integrators[signal] = integrators.get(signal - 1, signal - 1)
                elif source >= signal:
                    fed_back.add(source)
                    self.assumed |= {} if contract.words else {contract.nodes[source - 1].name: None}
        self.has_loops = len(fed_back) > 1
        for signal, order in (Counter(orders) + Counter(integrators.values())).items():
            self._declare_sums(signal, order, [each for each in integrators if integrators[each] == signal])
        for signal in sorted(fed_back):
            for sample in self._frame_of(signal):
                self._forms[sample] = self._forms.get(sample) or self._signal(signal, self._span(signal))
        self._addends = self._needed_samples()
        for sample in self.samples():
            if sample.signal not in integrators:
                self._forms[sample] = self._defined(sample, contract.nodes[sample.signal - 1])

    def form(self, sample: Sample) -> Form:
        frame, index = divmod(sample.number, self.contract.per_frame[sample.signal])
        return self._forms[sample._replace(number=index)].delayed(-frame)

    def samples(self) -> list[Sample]:
        """The nodes' samples of frame 0 that the output depends on."""
        return [sample for sample in sorted(self._addends) if sample.signal]

    def port(self, role: str, word: int) -> Value:
        """What a port holds in an input or output word, counted from the start of frame 0."""
        contract, width = self.contract, self.contract.ports[role][1]
        if role == "out_data":
            stride = contract.stride(contract.nodes[-1].bits)
            return tuple(
                bit for sample in contract.output(word) for bit in bits_of(self.form(sample), stride)
            )
        if role == "in_data":
            bits, stride = contract.input_bits, contract.stride(contract.input_bits)
            count = contract.lanes * contract.paths
            value: Value = ()
            for place in range(word * count, (word + 1) * count):
                value += bits_of(self.form(Sample(0, *divmod(place, contract.paths))), bits)
                value += bits_of(self._other(f"padding {place % count}", word, stride - bits), stride - bits)
            return value
        if role == "in_load_data":
            raise Unproved("it reaches the arithmetic through no register", contract.ports[role][0])
        if role in ("in_last", "in_user"):
            return bits_of(self._other(role, word, width), width)
        sources = [
            self._other(role.replace("out", "in"), each, width) for each in contract.sideband_sources(word)
        ]
        flag = self.algebra.either(sources) if role == "out_last" else [*sources, number(0)][0]
        assert flag
        return bits_of(flag, width)

    def weight(self, index: int, word: int) -> Form:
        """A word of the set that an input word has. For the proof, each input may have any set."""
        frame, phase = divmod(word, self.contract.frame)
        if (f"word {index}", phase) not in self._others:
            self._others[f"word {index}", phase] = self.algebra.weight(self.contract.word_bits)
        return self._others[f"word {index}", phase].delayed(-frame)

    def _loaded_total(self, sample: Sample, node: Node) -> Form:
        contract, places = self.contract, {term[:2] for term in node.loaded}
        parts = [
            (self.form(read), weight)
            for source, delay, weight in node.terms
            if (source, delay) not in places
            for read in contract.read(sample, source, delay)
        ]
        parts += [
            (self.algebra.product(self.weight(index, contract.newest_input(sample)), self.form(read)), factor)
            for source, delay, index, factor in node.loaded
            for read in contract.read(sample, source, delay)
        ]
        return self.algebra.refine(combine(parts))

    def _other(self, name: str, word: int, bits: int) -> Form:
        """An input that is not a sample."""
        contract, (frame, index) = self.contract, divmod(word, self.contract.frame)
        if (name, index) not in self._others:
            self._others[name, index] = form = self.algebra.signal(0, (1 << bits) - 1)
            if name == "in_user" and contract.changes_rate:
                # The first output has the tuser of its channel's first input, though its turn began before that.
                (first,) = self._other(name, index % contract.channels, bits).terms
                kind = self.algebra.kinds[max(form.terms) % FRAME]
                kind.rest, kind.before = None, first
        return self._others[name, index].delayed(-frame)

    def _span(self, signal: int) -> Span:
        """The range of a signal's word. With any set of coefficients, only its bits limit a node."""
        if not signal:
            return self.contract.input_span
        node = self.contract.nodes[signal - 1]
        return (-1 << node.bits - 1, ~(-1 << node.bits - 1)) if self.contract.words else _span_of(node)

    def _signal(self, signal: int, span: Span) -> Form:
        self.owners[len(self.algebra.kinds)] = signal
        return self.algebra.signal(*span)

    def _declare_sums(self, signal: int, order: int, integrators: list[int]) -> None:
        """Write a signal as differences. Each integrator that the nodes put after it takes one of those away."""
        contract, numbers = self.contract, self.contract.samples_read(signal)
        for path in range(contract.paths):
            sums = self.algebra.sums(len(numbers), contract.channels, order, self._span(signal))
            for index, each in enumerate(numbers):
                self.owners[sums.atom(index)] = signal
                self._forms[Sample(signal, each, path)] = sums.difference(index, order)
                for depth, later in enumerate(integrators, 1):
                    self._forms[Sample(later, index, path)] = sums.difference(index, order - depth)

    def _frame_of(self, signal: int) -> list[Sample]:
        return [
            Sample(signal, i, path)
            for i in range(self.contract.per_frame[signal])
            for path in range(self.contract.paths)
        ]

    def _needed_samples(self) -> dict[Sample, list[tuple[Sample, int]]]:
        """The samples of frame 0 that the output depends on, and the addends of each."""
        contract = self.contract
        found = [
            sample
            for word in range(contract.outputs_after(contract.frame))
            for sample in contract.output(word)
        ]
        needed: dict[Sample, list[tuple[Sample, int]]] = {}
        for signal, index, path in found:
            sample = Sample(signal, index % contract.per_frame[signal], path)
            if sample not in needed:
                needed[sample] = contract.addends(sample) if signal else []
                if signal:
                    found += [source for source, _ in needed[sample]]
                    for source, delay, _, _ in contract.nodes[signal - 1].loaded:
                        found += contract.read(sample, source, delay)
        return needed

    def _defined(self, sample: Sample, node: Node) -> Form:
        algebra = self.algebra
        if self.contract.words:
            # The manifest's range is that of the built set alone.
            total = self._loaded_total(sample, node)
            low, high = (rounded(replace(node, bits=0), int(end)) for end in (total.low, total.high))
            node = replace(node, low=low, high=high)
        else:
            parts = ((self.form(source), weight) for source, weight in self._addends[sample])
            total = algebra.refine(node.total(parts, combine, algebra.floor))
        total = self._in_range(total, node) if _span_of(node) != UNBOUNDED else total
        name, is_in_use = self._forms.get(sample), sample in self._forms
        if name is None:
            if not total.terms:
                return number(rounded(node, total.constant))
            # Two phases with the same sum have the same sample.
            key, frame = pattern(total.terms)
            shape = sample.signal, key, tuple(w for _, w in sorted(total.terms.items())), total.constant
            other, then = self._by_sum.setdefault(shape, (sample, frame))
            if other != sample:
                return self._forms[other].delayed(then - frame)
            span = _span_of(node)
            if total.is_bounded and not node.can_overflow:
                span = rounded(node, int(total.low)), rounded(node, int(total.high))
            name = self._signal(sample.signal, span)
        if node.bits:
            self.definitions[max(name.terms)] = Rounded(node, total, name)
        has_logic = node.rounding not in ("floor", "half_up") and node.shift > 0
        saturates = node.can_overflow and node.overflow == "saturate"
        if not saturates and not (
            has_logic and any(weight % (1 << node.shift) for weight in total.terms.values())
        ):
            name = self._quotient(sample.signal, node, total, name, is_in_use=is_in_use)
        if has_logic or saturates or self.contract.words:
            self.rounded.append(Rounded(node, total, name))
        return name

    def _in_range(self, total: Form, node: Node) -> Form:
        """A node's sum, within the range that rounds into the node's."""
        unit = 1 << node.shift
        # Where the rounding of a tie is in doubt, it is in the range.
        below, above = {
            "floor": (0, unit - 1),
            "half_up": (unit // 2, (unit - 1) // 2),
            "half_even": (unit // 2 - (node.low % 2 and unit > 1), unit // 2 - (node.high % 2 and unit > 1)),
            "toward_zero": (unit - 1, unit - 1),
        }[node.rounding]
        least, most = node.low * unit - below, node.high * unit + above
        if not node.low <= 0 <= node.high or (node.truncation and rounded(node, node.truncation["offset"])):
            raise Unproved("silence does not give 0, or its range has no 0", node.name)
        if total.low < least or total.high > most:
            if not total.terms or not (
                node.truncation or node.reach or any(term[0] > self.contract.wraps for term in node.terms)
            ):
                raise Unproved("its range in the manifest is too narrow", node.name)
            self.assumed[node.name] = None
        return total.within(least, most)

    def _raised(self, total: Form, node: Node) -> Form:
        """A sum that, rounded down, is this one rounded as the node says. Some bits must be dropped."""
        algebra, half = self.algebra, 1 << node.shift - 1
        if node.rounding == "toward_zero":
            return combine([(total, 1), (algebra.floor(total, int(total.sign_place)), 1 - 2 * half)])
        if node.rounding == "half_even":
            return combine(
                [(total, 1), (algebra.field(total, node.shift, node.shift + 1, is_signed=False), 1)], half - 1
            )
        return combine([(total, 1)], half * (node.rounding == "half_up"))

    def _quotient(self, signal: int, node: Node, total: Form, name: Form, *, is_in_use: bool) -> Form:
        """A sample that the hardware can make with adders alone."""
        algebra, readers, whole = self.algebra, self._readers.get(signal), name
        # An exact sum needs no name, unless its range or its digits matter.
        is_sum = total.is_multiple(1 << node.shift) and not (node.reach or node.name in self.assumed)
        is_sum &= node.bits > 0 and not any(each.reach or each.truncation for each in readers or ())
        total = self._raised(total, node) if not total.is_multiple(1 << node.shift) else total
        if not readers or not (is_in_use or node.can_overflow or (total.is_bounded and not is_sum)):
            quotient = algebra.floor(total, node.shift)
            if quotient.is_bounded:
                # This enters in the algebra's table that the upper bits are copies of the sign.
                algebra.floor(quotient, int(quotient.sign_place) + 1)
            return algebra.field(quotient, 0, node.bits, is_signed=True) if node.can_overflow else quotient
        if node.can_overflow:
            # Its sign is entered first, since the multiples that wrap will hide its range.
            algebra.floor(name, node.bits)
            wraps = algebra.signal(
                *((end + (1 << node.bits - 1)) >> node.bits for end in (node.low, node.high))
            )
            whole = combine([(name, 1), (wraps, 1 << node.bits)]).within(node.low, node.high)
        found = algebra.name(whole, total, node.shift, is_in_use=is_in_use or node.can_overflow)
        if found is name and total.is_bounded:
            algebra.share_sign(name, total)
        return name if found is whole else found


def _span_of(node: Node) -> Span:
    return node.span if node.bits or node.low < node.high else UNBOUNDED
