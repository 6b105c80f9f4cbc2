"""Inputs for a module: samples, packets, and the gaps, stalls and resets between them."""

import heapq
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from ..checker.contract import Contract, Sample
from .scoreboard import Clock, Scoreboard

SAMPLE_ROLES = ("in_data", "in_last", "in_user")
# A recursive filter's worst input is followed this many frames further back than its nodes reach.
_RINGING_FRAMES = 100


class Spell(NamedTuple):
    """Some clocks, with the chance in each of an input, of a ready output, of a loaded word and of a reset.

    A noisy spell has strobes that come too soon, and rubbish on the ports that are not valid.
    """

    clocks: int
    offers: float = 1
    wants: float = 1
    loads: float = 0
    resets: float = 0
    is_noisy: bool = False


class Script(NamedTuple):
    """The first inputs after a reset, and the first packet, if there is one."""

    samples: Sequence[Clock] = ()
    packet: Sequence[int] = ()


class Traffic:
    def __init__(self, contract: Contract) -> None:
        self.contract, self.random = contract, random.Random(0)
        self.widths = {
            role: width
            for role, (_, width) in contract.ports.items()
            if role not in (*contract.outputs, "in_clock")
        }
        # The input words that a sum reaches back over, and the clocks in which one goes all through the filter.
        self.depth = (contract.memory + 1) * contract.frame
        self.span = self.depth * contract.interval + contract.latency
        self._worst: dict[tuple[int, int], dict[int, float]] = {}

    def spells(self, clocks: int, *, resets: bool) -> Iterator[Spell]:
        """Spells of every kind, from a clock or two up to twice the filter's span."""
        chance, step = self.random, self.contract.latency + self.contract.interval
        while clocks > 0:
            length = chance.randint(1, chance.choice((4, step + 4, 2 * step + 40, 2 * self.span)))
            offers, wants = (chance.choice((1, 1, 1, 1, 0.9, 0.5, 0.1, 0)) for _ in range(2))
            if not offers * wants:
                length = min(length, 2 * step + 40)
            loads = chance.choice((0, 0, 0, 1, 1, 0.5, 0.1))
            yield Spell(
                min(length, clocks),
                offers,
                wants,
                loads,
                0.01 * bool(resets and loads),
                chance.random() < 0.5,
            )
            clocks -= length
            if resets and chance.random() < 0.3:
                yield Spell(chance.choice((1, 1, 1, 2, 6)), 0.5, 0.5, 0.5, chance.choice((1, 1, 0.5)), True)

    def clocks(self, scoreboard: Scoreboard, spells: Iterable[Spell], script: Script) -> Iterator[Clock]:
        """The scoreboard must see each clock before the next is asked for, as it tells what has been taken."""
        contract, chance, draw = self.contract, self.random, self.random.random
        samples, taken, count = self._samples(script), scoreboard.taken, -1
        packet, before = script.packet or self._packet(), dict.fromkeys(self.widths, 0)
        for spell in spells:
            for _ in range(spell.clocks):
                if scoreboard.taken is not taken:
                    samples, taken, count = self._samples(script), scoreboard.taken, -1
                if count != len(scoreboard.taken):
                    sample, count = next(samples), len(scoreboard.taken)
                noise = (
                    {role: chance.getrandbits(width) for role, width in self.widths.items()}
                    if spell.is_noisy
                    else {}
                )
                clock, is_due = before | noise, contract.is_axis or scoreboard.is_free
                has_ended = before.get("in_load_last") and before["in_load_valid"] and not scoreboard.packet
                # A reset has the most to upset just after a packet.
                resets = spell.resets * (30 if has_ended else 1)
                clock["in_reset"] = int((draw() < resets) != contract.reset_is_low)
                clock["in_valid"] = int(draw() < spell.offers and (is_due or spell.is_noisy))
                if (clock["in_valid"] and is_due) or not spell.is_noisy:
                    clock |= sample
                if contract.is_axis:
                    clock["out_ready"] = int(draw() < spell.wants)
                if contract.words:
                    if has_ended:
                        packet = script.packet if script.packet and draw() < 0.5 else self._packet()
                    clock["in_load_valid"] = int(draw() < spell.loads)
                    if clock["in_load_valid"]:
                        place = min(len(scoreboard.packet), len(packet) - 1)
                        clock["in_load_data"], clock["in_load_last"] = (
                            packet[place],
                            int(place == len(packet) - 1),
                        )
                # Equal clocks share one object, as a run may have millions.
                yield (before := before if clock == before else clock)

    def full_scale(self) -> Clock:
        contract = self.contract
        top, stride = (
            (1 << contract.input_bits - contract.is_signed) - 1,
            contract.stride(contract.input_bits),
        )
        return {"in_data": sum(top << place for place in range(0, self.widths["in_data"], stride))}

    def _samples(self, script: Script) -> Iterator[Clock]:
        contract, chance = self.contract, self.random
        stride, per_word = contract.stride(contract.input_bits), contract.lanes * contract.paths
        yield from script.samples
        count = len(script.samples)
        while True:
            codes, length = (
                self._codes(contract.input_bits, contract.is_signed),
                chance.randint(1, 2 * self.depth),
            )
            if script.samples and chance.random() < 0.6:
                length = chance.randrange(contract.frame + 4)
                yield from script.samples
                count += len(script.samples)
            elif chance.random() < 0.15:
                codes, length = self._worst_case(-count % contract.frame)
            for _ in range(length):
                sample = {
                    role: chance.getrandbits(self.widths[role])
                    for role in SAMPLE_ROLES
                    if role in self.widths
                }
                words = (self._padded(codes(), contract.input_bits, stride) for _ in range(per_word))
                yield sample | {"in_data": sum(word << place * stride for place, word in enumerate(words))}
            count += length

    def _packet(self) -> list[int]:
        """Most have the right length. A wrong one is near it, or right but for the wrap of a counter."""
        contract, chance, size = self.contract, self.random, len(self.contract.words)
        if not size:
            return []
        wrong = (
            1,
            size - 1,
            size + 1,
            2 * size,
            size + (1 << (size - 1).bit_length()),
            size + (1 << size.bit_length()),
        )
        length = (
            size if chance.random() < 0.6 else max(chance.choice((*wrong, chance.randrange(3 * size))), 1)
        )
        codes = self._codes(contract.word_bits, True)
        # Most sets keep a recursive filter saturated, which would hide a fault. Those near the built one do not.
        is_near = chance.random() < 0.3
        words = (
            contract.words[at % size] + chance.randint(-2, 2) if is_near else codes() for at in range(length)
        )
        return [self._padded(word, contract.word_bits, self.widths["in_load_data"]) for word in words]

    def _padded(self, code: int, bits: int, width: int) -> int:
        """Padding is to be ignored, so it is random."""
        return code % (1 << bits) | self.random.getrandbits(width - bits) << bits

    def _codes(self, bits: int, is_signed: bool) -> Callable[[], int]:
        """A source of words that are random, extreme or small, or of one such word again and again."""
        chance, half = self.random, 1 << bits - 1
        ends, scale = (half - 1, half) if is_signed else (0, -1), chance.randrange(bits)
        kinds: list[Callable[[], int]] = [
            lambda: chance.getrandbits(bits),
            lambda: chance.choice(ends),
            lambda: chance.choice((0, 1, -1, half - 1, half)),
            lambda: chance.randint(-4, 4) << chance.randrange(bits),
            lambda: chance.randint(-1 << scale, 1 << scale),
        ]
        level = chance.choice(kinds)()
        return chance.choice([*kinds, kinds[0], lambda: level])

    def _worst_case(self, lead: int) -> tuple[Callable[[], int], int]:
        """Codes that take some node to one end of its range, and their number of words. `lead` words come first."""
        contract, chance = self.contract, self.random
        signal = chance.choice((len(contract.nodes), chance.randint(1, len(contract.nodes))))
        target = signal, chance.randrange(contract.per_frame[signal])
        if target not in self._worst:
            self._worst[target] = _gains(contract, *target)
        gains, sign, half = self._worst[target], chance.choice((-1, 1)), 1 << contract.input_bits - 1
        low, high = (-half, half - 1) if contract.is_signed else (0, -1)
        step = contract.per_frame[0]
        first, end = min(gains, default=0) // step * step, max(gains, default=0) // contract.lanes + 1
        numbers = range(first - lead * contract.lanes, end * contract.lanes)
        codes = [
            high if sign * gains.get(at, 1) > 0 else low for at in numbers for _ in range(contract.paths)
        ]
        return iter(codes).__next__, len(numbers) // contract.lanes


def _gains(contract: Contract, signal: int, phase: int) -> dict[int, float]:
    """The gain from each input sample, by its number, to one sample of a node, were nothing rounded."""
    number = (contract.memory + _RINGING_FRAMES) * contract.per_frame[signal] + phase
    gains, found = {Sample(signal, number, 0): 1.0}, dict[int, float]()
    # A sample's gain is complete once all later ones, and those of later stages, have been followed.
    waiting = [(0, -number, -signal)]
    while waiting:
        _, number, signal = heapq.heappop(waiting)
        gain = gains.pop(sample := Sample(-signal, -number, 0))
        for source, weight in contract.addends(sample):
            part = gain * (weight / (1 << contract.nodes[sample.signal - 1].shift))
            if source.number >= 0 and not source.signal:
                found[source.number] = found.get(source.number, 0) + part
            elif source.number >= 0:
                if source not in gains:
                    heapq.heappush(
                        waiting, (-contract.nodes[source.signal - 1].stage, -source.number, -source.signal)
                    )
                gains[source] = gains.get(source, 0) + part
    return found
