"""The nodes on numbers, straight from their definition. It serves guesses and counterexamples, never a proof."""

import operator
from collections.abc import Callable, Iterable, Sequence

from ..checker.contract import Contract, Sample, rounded, wrapped


class Reference:
    """`source` gives the bits of the input sample with an index and a path. It is asked once for each.

    `sets` has the loaded set of each input word. Without it, all have the built set.
    """

    def __init__(
        self,
        contract: Contract,
        source: Callable[[int, int], int],
        sets: Sequence[Sequence[int]] | None = None,
    ) -> None:
        self.contract, self.source, self.sets = contract, source, sets
        self._codes: dict[Sample, int] = {}

    def code(self, sample: Sample) -> int:
        wanted = [sample]
        while wanted:
            each = wanted.pop()
            if each.number < 0 or each in self._codes:
                continue
            if not each.signal:
                bits, word = self.contract.input_bits, self.source(each.number, each.path)
                self._codes[each] = wrapped(word, bits) if self.contract.is_signed else word % (1 << bits)
                continue
            addends = [pair for pair in self._addends(each) if pair[0].number >= 0]
            if missing := [source for source, _ in addends if source not in self._codes]:
                wanted += [each, *missing]
                continue
            node = self.contract.nodes[each.signal - 1]
            total = node.total(
                ((self._codes[source], weight) for source, weight in addends), _added, operator.rshift
            )
            self._codes[each] = rounded(node, total)
        return self._codes.get(sample, 0)

    def _addends(self, sample: Sample) -> list[tuple[Sample, int]]:
        contract, node = self.contract, self.contract.nodes[sample.signal - 1]
        if self.sets is None or not node.loaded:
            return contract.addends(sample)
        words = self.sets[contract.newest_input(sample)]
        weights = {(source, delay): weight for source, delay, weight in node.terms}
        weights |= {(source, delay): factor * words[word] for source, delay, word, factor in node.loaded}
        return [(read, weight) for place, weight in weights.items() for read in contract.read(sample, *place)]

    def input_word(self, word: int) -> int:
        contract, count = self.contract, self.contract.lanes * self.contract.paths
        samples = [
            Sample(0, *divmod(place, contract.paths)) for place in range(word * count, (word + 1) * count)
        ]
        return self._packed(samples, contract.stride(contract.input_bits))

    def output_word(self, word: int) -> int:
        return self._packed(self.contract.output(word), self.contract.stride(self.contract.nodes[-1].bits))

    def _packed(self, samples: list[Sample], stride: int) -> int:
        return sum(
            self.code(sample) % (1 << stride) << place * stride for place, sample in enumerate(samples)
        )


def _added(parts: Iterable[tuple[int, int]], constant: int) -> int:
    return sum(value * factor for value, factor in parts) + constant
