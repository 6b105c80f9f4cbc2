"""The algebra's rules against plain integers."""

import math
import operator
import random
from itertools import combinations, product

import pytest

from tapsmith.sim.proof.checker.algebra.forms import FRAME, Form, combine, number
from tapsmith.sim.proof.checker.algebra.rules import Algebra
from tapsmith.sim.proof.checker.algebra.solver import follows
from tapsmith.sim.proof.checker.algebra.values import Logic, bits_of, delayed, has_logic
from tapsmith.sim.proof.checker.algebra.words import are_equal, evaluate, form_of

FRAMES = 40
OPERATORS = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "and": lambda a, b: a & b,
    "or": lambda a, b: a | b,
    "xor": lambda a, b: a ^ b,
    "not": lambda a: ~a,
}


class World:
    """An algebra, with numbers for its signals in each frame."""

    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.algebra, self.order, self.step = Algebra(), chance.choice((0, 0, 0, 1, 2)), chance.choice((1, 2))
        self.sums, self.known, self.pool = {}, {}, []
        for low, high in chance.sample([(0, 1), (-1, 0), (-2, 1), (-8, 7), (0, 255), (-128, 127)], 2):
            values = [chance.choice((low, high, chance.randint(low, high))) for _ in range(FRAMES)]
            self.pool.append((self.signal(low, high, values), values))

    def signal(self, low, high, values):
        sums, order = list(values), self.order
        for _ in range(order):
            for frame in range(self.step, FRAMES):
                sums[frame] += sums[frame - self.step]
        self.sums[len(self.algebra.kinds)] = sums
        if order:
            return self.algebra.sums(1, self.step, order, (low, high)).difference(0, order)
        return self.algebra.signal(low, high)

    def value(self, form, frame):
        return form.constant + sum(
            w * self.atom(atom % FRAME, frame + atom // FRAME) for atom, w in form.terms.items()
        )

    def atom(self, number, at):
        if (number, at) not in self.known:
            kind = self.algebra.kinds[number]
            parts = [self.value(Form({each: 1}), at) for each in kind.factors or kind.flags]
            if kind.dividend:
                value = self.value(kind.dividend, at) // 2
            elif parts:
                value = math.prod(parts) if kind.factors else max(parts)
            else:
                value = self.sums[number][at] if at >= 0 else 0
            self.known[number, at] = value
        return self.known[number, at]

    def check(self, form, values):
        self.algebra.refine(form)
        for frame in range(16, 28):
            assert self.value(form, frame) == values[frame]
            assert form.low <= values[frame] <= form.high
        early = self.algebra.early(form, 1)
        assert all(self.value(early, frame) == self.value(form, frame) for frame in (-1, 0, 1))


@pytest.mark.parametrize("first", range(0, 200, 100))
def test_forms_keep_their_values_and_their_ranges(first):
    for world in map(World, range(first, first + 100)):
        chance, algebra = world.chance, world.algebra
        for step in range(12):
            (a, xs), (b, ys), places = (
                *chance.choices(world.pool[-4:] + world.pool[:2], k=2),
                chance.randint(1, 6),
            )
            p, q, c = (
                chance.choice((1, -1, 1, 2, 3, -5, 32)),
                chance.choice((0, 1, -1, 4, 7)),
                chance.randint(-9, 9),
            )
            lag, c = chance.randrange(2), c * (step > 1)
            total = combine([(a, p), (b.delayed(lag), q)], c)
            sums = [p * xs[n] + q * (ys[n - lag] if n >= lag else 0) + c for n in range(FRAMES)]
            start, way = chance.randrange(places), chance.randrange(4)
            if step < 2:
                values = [each >> start for each in sums]
                name = world.signal(total.low >> start, total.high >> start, values)
                form = algebra.name(name, total, start, is_in_use=way == 0)
                if form is name:
                    algebra.share_sign(name, total)
                world.pool.append((total, sums))
            elif way == 0:
                form, values = algebra.named(total, 1 << places), sums
            elif way == 1:
                form, values = algebra.floor(total, places), [each >> places for each in sums]
            else:
                form, half = algebra.field(total, start, places, is_signed=way == 2), (way == 2) << places - 1
                values = [(each + half) % (1 << places) - half >> start for each in sums]
            world.check(form, values)
            world.pool.append((form, values))


def test_a_product_keeps_its_value_and_its_range():
    for world in map(World, range(40)):
        algebra, ((a, xs), (b, ys)) = world.algebra, world.pool
        words = world.sums[max((weight := algebra.weight(3)).terms)] = world.chance.choices(
            range(-4, 4), k=FRAMES
        )
        form = algebra.floor(combine([(a, 3), (b.delayed(1), -5)], 2), 1)
        values = [(2 * words[n - 2] + 1) * (3 * xs[n] - 5 * ys[n - 1] + 2 >> 1) for n in range(FRAMES)]
        world.check(algebra.product(combine([(weight.delayed(2), 2)], 1), form), values)


def test_words_keep_their_values():
    checked = 0
    for world in map(World, range(150)):
        chance, algebra = world.chance, world.algebra
        words = [(bits_of(form, 10), values) for form, values in world.pool]

        def operand(width, chance=chance, words=words):
            """Slices, copies of a bit and constants, side by side."""
            digits, levels = (), []
            while len(digits) < width:
                (word, values), size, lag = (
                    chance.choice(words),
                    chance.randint(1, width),
                    chance.randrange(2),
                )
                if chance.random() < 0.25:
                    values = [chance.getrandbits(10)] * FRAMES
                    word = bits_of(number(values[0]), 10)
                start = chance.randrange(len(word))
                places = [min(start + k, len(word) - 1) for k in range(size)]
                digits += delayed(tuple(word[place] for place in places), lag)
                levels += [[values[max(n - lag, 0)] >> place & 1 for n in range(FRAMES)] for place in places]
            return digits[:width], [sum(levels[k][n] << k for k in range(width)) for n in range(FRAMES)]

        for _ in range(6):
            op, width = chance.choice([*OPERATORS, "add", "add"]), chance.choice((1, 3, 6, 10))
            args, values = zip(*(operand(width) for _ in range(1 if op == "not" else 2)), strict=True)
            word, wanted = evaluate(algebra, op, width, args), list(map(OPERATORS[op], *values))
            if not has_logic(word):
                form = form_of(algebra, word)
                assert not any((world.value(form, n) - wanted[n]) % (1 << width) for n in range(32, FRAMES))
                words.append((word, wanted))
                checked += 1
    assert checked > 400


def test_a_sum_has_the_same_terms_however_it_is_sliced():
    chance = random.Random(0)
    for _ in range(60):
        algebra, (low, high) = Algebra(), sorted(chance.sample(range(1, 9), 2))
        x, y = algebra.signal(-(1 << 20), 1 << 20), algebra.signal(0, 1 << 24)
        pool = [x, y, x.delayed(1), algebra.floor(x, 3), algebra.floor(y, 2)]
        a, b = (
            combine([(each, chance.randint(-9, 9)) for each in pool], chance.randint(-99, 99))
            for _ in range(2)
        )
        lows = [(algebra.field(each, 0, low, is_signed=False), 1) for each in (a, b)]
        upper = combine((algebra.floor(each, low), 1) for each in (a, b, combine(lows)))
        sliced, whole = algebra.floor(upper, high - low), algebra.floor(combine([(a, 1), (b, 1)]), high)
        assert (sliced.terms, sliced.constant) == (whole.terms, whole.constant)


def test_a_form_that_has_the_sign_of_its_sample_is_known_to():
    algebra = Algebra()
    x = algebra.signal(-(1 << 23), (1 << 23) - 1)
    for form in (combine([(x, 12345)]), combine([(algebra.floor(x, 9), 1), (algebra.floor(x, 14), 3)])):
        assert are_equal(algebra, bits_of(form, 60)[59:], bits_of(x, 24)[23:], None)
        assert not are_equal(algebra, bits_of(combine([(form, 1)], -1), 60)[59:], bits_of(x, 24)[23:], None)


def test_the_top_bits_of_cut_products_are_right_for_every_pair_of_samples():
    """Their two values may be a sign, or only one of them may occur."""
    chance = random.Random(0)
    for _ in range(60):
        world, low = World(0), chance.choice((0, -8))
        world.order, pairs = 0, [*product(range(low, low + 16), repeat=2)]
        x, y = (world.signal(low, low + 15, values) for values in zip(*pairs, strict=True))
        (p, q, r), (j, k) = chance.choices((1, 3, 5, 7, 9, -1, -3), k=3), chance.choices(range(4), k=2)
        algebra, (other, index) = world.algebra, chance.choice(((x, 0), (y, 1)))
        form = combine([(algebra.floor(combine([(x, p)]), j), q), (algebra.floor(other, k), r)])
        values = [(p * pair[0] >> j) * q + (pair[index] >> k) * r for pair in pairs]
        for places in chance.sample(range(1, 12), 4):
            top = algebra.floor(form, places)
            assert [world.value(top, n) for n in range(len(pairs))] == [value >> places for value in values]


def test_either_is_the_greatest_of_its_flags_in_any_order():
    world = World(0)
    algebra, values, world.order = world.algebra, [n % 7 // 6 for n in range(FRAMES)], 0
    a = world.signal(0, 1, values)
    b, c = a.delayed(1), a.delayed(3)
    form = algebra.either([algebra.either([a, b]), c, number(0)])
    assert form.terms == algebra.either([algebra.either([c, a]), algebra.either([b, a])]).terms
    world.check(form, [max(values[n], values[n - 1], values[n - 3]) for n in range(FRAMES)])
    assert algebra.either([a, b.inverted()]) is None and algebra.either([a, algebra.signal(0, 2)]) is None


def test_the_solver_finds_two_words_equal_just_if_they_are_for_every_value():
    chance, answers = random.Random(0), []
    for _ in range(60):
        algebra, spans = Algebra(), chance.choices([(0, 1), (-1, 0), (-2, 1), (-3, 5)], k=2)
        (x, y), pairs = (
            (algebra.signal(*span) for span in spans),
            [*product(*(range(a, b + 1) for a, b in spans))],
        )
        words = []
        for _ in range(4):
            p, q, c, places = (*chance.choices(range(-5, 6), k=3), chance.randint(1, 5))
            word = bits_of(algebra.floor(combine([(x, p), (y, q)], c), places), 2)
            words.append((word, [(p * a + q * b + c >> places) % 4 for a, b in pairs]))
        for op in chance.sample([*OPERATORS, "eq", "lt", "mux"], 2):
            (a, xs), (b, ys), (c, zs) = words[:3]
            args = {"not": (a,), "mux": (c[:1], a, b)}.get(op, (a, b))
            define = OPERATORS | {"eq": operator.eq, "lt": operator.lt}
            values = [
                (v if w % 2 else u) if op == "mux" else define[op](*(u, v)[: len(args)]) % 4
                for u, v, w in zip(xs, ys, zs, strict=True)
            ]
            width = 1 if op in ("eq", "lt") else 2
            words.append((bits_of(Logic(op, width, args), width) + bits_of(number(0), 2 - width), values))
        alike = sorted(combinations(words, 2), key=lambda two: sum(map(operator.ne, two[0][1], two[1][1])))
        for (a, xs), (b, ys) in alike[:3]:
            answers.append(follows(algebra.kinds, (a, b)))
            assert answers[-1] == (xs == ys)
    assert 10 < sum(answers) < 170


def test_the_solver_heeds_facts_the_reset_and_sums_that_have_no_bound():
    algebra = Algebra()
    x, y, zero = algebra.signal(-8, 7), algebra.signal(-8, 7), bits_of(number(0), 4)
    claim = bits_of(x, 4), bits_of(y, 4)
    assert not follows(algebra.kinds, claim) and follows(
        algebra.kinds, claim, [(claim[0], zero), (claim[1], zero)]
    )
    assert [follows(algebra.kinds, (bits_of(x.delayed(2), 4), zero), until=n) for n in (1, 2)] == [
        True,
        False,
    ]
    state = algebra.sums(1, 1, 1, (0, 1)).difference(0, 0)
    high = bits_of(algebra.floor(state, 200), 2)
    assert not follows(algebra.kinds, (high[:1], high[1:])) and not follows(algebra.kinds, (high, zero[:2]))
