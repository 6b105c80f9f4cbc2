"""A word as a row of digits. Each is a bit of some form, or of logic on such bits."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from .forms import Form, number


@dataclass(eq=False)
class Logic:
    """An operator that is not linear, such as those that round to even or saturate."""

    op: str
    width: int
    args: "tuple[Value, ...]"
    derived: "dict[int, Logic]" = field(default_factory=dict)

    def delayed(self, frames: int) -> "Logic":
        if frames not in self.derived:
            self.derived[frames] = Logic(
                self.op, self.width, tuple(delayed(arg, frames) for arg in self.args)
            )
        return self.derived[frames]


Digit = tuple[Form | Logic, int]
Value = tuple[Digit, ...]

# Bit 0 of this is 0, and bit 1 is 1.
LEVELS = number(2)


def bits_of(source: Form | Logic, width: int) -> Value:
    if isinstance(source, Form) and not source.terms:
        return tuple((LEVELS, source.constant >> index & 1) for index in range(width))
    return tuple((source, index) for index in range(width))


def delayed(value: Value, frames: int) -> Value:
    if not frames:
        return value
    return tuple((source if source is LEVELS else source.delayed(frames), index) for source, index in value)


def constant_of(value: Value) -> int | None:
    if any(source is not LEVELS for source, _ in value):
        return None
    return sum(level << index for index, (_, level) in enumerate(value))


def has_logic(value: Value) -> bool:
    return any(isinstance(source, Logic) for source, _ in value)


def forms_in(digits: Iterable[Digit]) -> list[tuple[Form, int]]:
    """The bits of forms that these digits are, or that their logic reads."""
    found, seen = list(digits), set()
    for source, _ in found:
        if isinstance(source, Logic) and source not in seen:
            seen.add(source)
            found += [digit for arg in source.args for digit in arg]
    return [(source, index) for source, index in dict.fromkeys(found) if isinstance(source, Form)]
