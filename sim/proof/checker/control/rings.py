"""Tell which write gave the word that is read from a ring buffer, without following it through every clock.

A ring's writes are numbered from the start of the present frame, and its addresses from a base that moves once a frame.
If each number has one address, and every frame repeats the one before, then the rest is counting.
"""

from collections.abc import Iterator

from ..gates import Function, Vector
from ..netlist import Unproved
from .monitor import RingHint
from .states import Control


class Ring:
    """`steps` has the steps that make each write of a frame, by the frames that it is ahead of the input.

    The hint is not trusted: see `is_regular`.
    """

    def __init__(self, control: Control, hint: RingHint) -> None:
        assert hint.ram.write
        self.control, self.gates, self.hint = control, control.gates, hint
        (enable, address, self.data), monitor = hint.ram.write, control.monitor
        self._count = control.word(monitor.written[hint.enable, hint.writes])
        self._base = control.word(monitor.bases[hint.stride])[: hint.bits]
        self._offsets: dict[object, Vector] = {}
        running = control.reached & ~control.in_reset
        counted, is_written = control.flag(hint.enable), control.flag(enable)
        self.steps: dict[int, dict[int, Function]] = {}
        places = set()
        for count, steps in self._by_count(running & counted):
            lead, number = divmod(count, hint.writes)
            self.steps.setdefault(number, {})[lead] = steps
            cases = self.gates.cases(self._offset(control.word(address)), steps)
            places |= {(number, self._moved(place, -lead)) for place, _ in cases}
        self._at: dict[int, list[int]] = {}
        for number, place in places:
            self._at.setdefault(place, []).append(number)
        # A count within half its range cannot have wrapped, since no step moves it by more than a quarter.
        is_right = self._count[-1].equiv(self._count[-2])
        # A write that a reset has cut off may go uncounted, if it comes before all the others.
        is_first = control.flag(monitor.is_fresh) & self.gates.holds(self._count, 0)
        is_right &= counted.equiv(is_written) | (is_first & is_written)
        self.is_regular = running <= is_right and sorted(number for number, _ in places) == list(
            range(hint.writes)
        )

    def writers(self, address: Vector, steps: Function) -> Iterator[tuple[int, int]]:
        """Each write whose word these steps can read at an address, with the earliest frame in which they do."""
        for place, part in self.gates.cases(self._offset(address), steps):
            for count, states in self._by_count(part):
                number, frame = self._last_write(place, count), self.gates.least(self.control.frames, states)
                if number is None or number + frame * self.hint.writes < 0:
                    raise Unproved(
                        "a word from before a reset or power-up can be used", self.hint.ram.cell.name
                    )
                yield number, frame

    def _last_write(self, place: int, count: int) -> int | None:
        size = self.hint.writes
        for frame in range(count // size, count // size - self.control.monitor.frames_counted - 2, -1):
            numbers = (frame * size + number for number in self._at.get(self._moved(place, -frame), ()))
            if earlier := [number for number in numbers if number < count]:
                return max(earlier)
        return None

    def _by_count(self, steps: Function) -> list[tuple[int, Function]]:
        top = 1 << len(self._count) - 1
        return [((count ^ top) - top, part) for count, part in self.gates.cases(self._count, steps)]

    def _moved(self, place: int, frames: int) -> int:
        bits = self.hint.bits
        return place >> bits << bits | (place + frames * self.hint.stride) % (1 << bits)

    def _offset(self, address: Vector) -> Vector:
        if (key := tuple(address)) not in self._offsets:
            bits = self.hint.bits
            self._offsets[key] = self.gates.operate("sub", [address[:bits], self._base]) + address[bits:]
        return self._offsets[key]
