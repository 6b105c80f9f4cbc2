"""The value of a word in the algebra, and of each operator on words."""

from ..netlist import operate
from .forms import Form, combine, number
from .rules import Algebra
from .values import LEVELS, Digit, Logic, Value, bits_of, constant_of, has_logic


def form_of(algebra: Algebra, value: Value) -> Form:
    """A form that equals the word modulo 2 to its width. Where the word holds a whole form, it is that one."""
    return algebra.named(joined(algebra, value), 1 << len(value))


def joined(algebra: Algebra, value: Value) -> Form:
    """The same, before any sum in it is given its name."""
    parts, place, width = [], 0, len(value)
    while place < width:
        source, start = value[place]
        assert isinstance(source, Form)
        if source is LEVELS:
            parts.append((number(start), -1 << place if place == width - 1 else 1 << place))
            place += 1
            continue
        end = place + 1
        while end < width and value[end] == (source, start + end - place):
            end += 1
        stop = start + end - place
        if end == width:
            part = algebra.floor(source, start)
        elif value[end:].count(value[end - 1]) == width - end:
            part, end = algebra.field(source, start, stop, is_signed=True), width
        else:
            part = algebra.field(source, start, stop, is_signed=False)
        parts.append((part, 1 << place))
        place = end
    return parts[0][0] if len(parts) == 1 and parts[0][1] == 1 else combine(parts)


def are_equal(algebra: Algebra, one: Value, other: Value, until: int | None) -> bool:
    """True only if the words are equal in every frame, or in every frame up to `until`."""
    if one == other:
        return True
    if has_logic(one) or has_logic(other) or len(one) != len(other):
        return False
    form = difference(algebra, one, other)
    return (form if until is None else algebra.early(form, until)).is_multiple(1 << len(one))


def difference(algebra: Algebra, one: Value, other: Value) -> Form:
    """A form that equals the difference of two words, modulo 2 to their width."""
    form = combine([(form_of(algebra, one), 1), (form_of(algebra, other), -1)])
    return Form({atom: w for atom, w in form.terms.items() if w % (1 << len(one))}, form.constant)


def evaluate(algebra: Algebra, op: str, width: int, args: tuple[Value, ...]) -> Value:
    constants = [constant_of(arg) for arg in args]
    if None not in constants:
        return bits_of(number(operate(op, width, [each or 0 for each in constants])), width)
    if op == "mux" and constants[0] is not None:
        return args[1 + constants[0]]
    value = None if any(map(has_logic, args)) else _linear(algebra, op, width, args, constants)
    return bits_of(Logic(op, width, args), width) if value is None else value


def _linear(
    algebra: Algebra, op: str, width: int, args: tuple[Value, ...], constants: list[int | None]
) -> Value | None:
    if op == "not":
        return tuple(map(_inverted, args[0]))
    if op in ("and", "xor") and constants != [None, None]:
        word, mask = args if constants[0] is None else args[::-1]
        if op == "and":
            return tuple(
                digit if level else (LEVELS, 0) for digit, (_, level) in zip(word, mask, strict=True)
            )
        return tuple(
            _inverted(digit) if level else digit for digit, (_, level) in zip(word, mask, strict=True)
        )
    if op == "xor" and width == 1:
        op = "sub"
    if op == "or" and width == 1:
        flag = algebra.either(_level(algebra, arg[0]) for arg in args)
        return bits_of(flag, 1) if flag else None
    if op == "mux" and None not in constants[1:]:
        low, high = (form_of(algebra, arg).constant for arg in args[1:])
        return bits_of(combine([(_level(algebra, args[0][0]), high - low)], low), width)
    if op == "add" and width > 1:
        for one, other in (args, args[::-1]):
            # {a, 1} + {b, carry} is how a carry goes into an adder.
            if one[0] == (LEVELS, 1) and isinstance(other[0][0], Form):
                parts = [(form_of(algebra, word[1:]), 1) for word in args] + [(_level(algebra, other[0]), 1)]
                return (_inverted(other[0]), *_sum(algebra, parts, width - 1))
    if op in ("add", "sub"):
        left, right = (form_of(algebra, arg) for arg in args)
        return _sum(algebra, [(left, 1), (right, 1 if op == "add" else -1)], width)
    if op == "mul":
        forms = [form_of(algebra, arg) for arg in args]
        for weight, form in sorted((forms, forms[::-1]), key=lambda pair: len(pair[0].terms)):
            if algebra.is_weight(weight):
                return bits_of(algebra.product(weight, form), width)
    return None


def _sum(algebra: Algebra, parts: list[tuple[Form, int]], width: int) -> Value:
    return bits_of(algebra.named(combine(parts), 1 << width), width)


def _inverted(digit: Digit) -> Digit:
    source, index = digit
    assert isinstance(source, Form)
    return (LEVELS, 1 - index) if source is LEVELS else (source.inverted(), index)


def _level(algebra: Algebra, digit: Digit) -> Form:
    source, index = digit
    assert isinstance(source, Form)
    return algebra.field(source, index, index + 1, is_signed=False)
