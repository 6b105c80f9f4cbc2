"""Recognise logic that rounds and saturates a node's sum, by comparing BDDs over the bits of that sum."""

from collections import Counter

from .algebra.forms import Form, combine, pattern
from .algebra.values import Digit, Logic, Value, bits_of, forms_in
from .gates import Function, Gates, Vector
from .netlist import Deadline
from .signals import Rounded, Signals

# A bit of a form is the parity of these atoms, and of a constant.
_Parity = tuple[tuple[int, ...], int]
_MOST_TRIES = 16


class Rounding:
    def __init__(self, gates: Gates, signals: Signals, deadline: Deadline) -> None:
        self.algebra, self.deadline = signals.algebra, deadline
        self.gates = gates
        self._owners: dict[object, list[tuple[Rounded, int]]] = {}
        for each in signals.rounded:
            deadline.check("reading the nodes")
            for form in self._sums(each.total, each.node.shift):
                for digit in bits_of(form, each.width):
                    if atoms := self._parity(digit)[0]:
                        key, frame = pattern(atoms)
                        self._owners.setdefault(key, []).append((each, frame))

    def recognised(self, value: Value) -> Value:
        """The same word as bits of a node's sample, if it is shown to be that."""
        votes: Counter[tuple[Rounded, int]] = Counter()
        for atoms in dict.fromkeys(self._parity(digit)[0] for digit in forms_in(value)):
            if atoms:
                key, frame = pattern(atoms)
                votes.update(
                    dict.fromkeys(((each, own - frame) for each, own in self._owners.get(key, ())), 1)
                )
        for (each, delay), _ in votes.most_common(_MOST_TRIES):
            if found := self._as_bits_of(value, each.delayed(delay)):
                return found
        return value

    def _sums(self, total: Form, shift: int) -> tuple[Form, Form]:
        return total, combine([(total, 1)], 1 << shift >> 1)

    def _parity(self, digit: Digit) -> _Parity:
        source, index = digit
        assert isinstance(source, Form)
        form = self.algebra.floor(source, index)
        return tuple(sorted(atom for atom, weight in form.terms.items() if weight % 2)), form.constant % 2

    def _as_bits_of(self, value: Value, sample: Rounded) -> Value | None:
        gates, node, width = self.gates, sample.node, sample.width
        # By its greatest atom: a set of atoms, and the function for the parity of their sum.
        known: dict[int, tuple[set[int], Function]] = {}
        done: dict[Logic, Vector] = {}

        def function(digit: Digit, otherwise: Function | None = None) -> Function:
            source, index = digit
            if isinstance(source, Logic):
                if source not in done:
                    self.deadline.check("comparing the rounding", node.name)
                    done[source] = gates.operate(source.op, [list(map(function, arg)) for arg in source.args])
                return done[source][index]
            odd, flips = self._parity(digit)
            atoms, found = set(odd), gates.true if flips else gates.false
            while atoms:
                if (last := max(atoms)) not in known:
                    fresh = gates.variable(f"bit {len(known)}") if otherwise is None else otherwise
                    known[last] = atoms, ~fresh.equiv(found)
                atoms, found = atoms ^ known[last][0], ~found.equiv(known[last][1])
            return found

        # Logic may read the sum, or the sum plus a half. Only sums within their range matter.
        plain, raised = (bits_of(form, width) for form in self._sums(sample.total, node.shift))
        total = list(map(function, plain))
        up = gates.plus(total, 1 << node.shift >> 1)
        possible = gates.equal(up, list(map(function, raised, up)))
        possible &= ~self._is_below(total, int(sample.total.low)) & self._is_below(
            total, int(sample.total.high) + 1
        )
        # Logic that reads any other bit is not this node's, and its BDDs may be huge.
        count = len(known)
        for digit in forms_in(value):
            function(digit, gates.false)
        if len(known) > count:
            return None
        wanted = list(map(function, sample.definition()))
        choices = [(sample.result, wanted), (sample.result.inverted(), [~bit for bit in wanted])]
        found = [function(digit) & possible for digit in value]
        for form, bits in choices:
            bits = [bit & possible for bit in bits + bits[-1:] * len(value)]
            for start in range(node.bits):
                if bits[start : start + len(value)] == found:
                    return bits_of(form, start + len(value))[start:]
        return None

    def _is_below(self, word: Vector, limit: int) -> Function:
        """For a signed word."""
        return self.gates.less(
            [*word[:-1], ~word[-1]], self.gates.constant(limit + (1 << len(word) - 1), len(word))
        )
