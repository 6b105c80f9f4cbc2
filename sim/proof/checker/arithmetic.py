"""Give every stream a value in the algebra, and check every equation between them.

The outputs' values are the nodes'. Any other stream's follows from one of its equations or, in a loop, is a guess.
No value is trusted: every equation is then checked.
"""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise

import networkx

from .algebra.forms import FRAME, Form, cone, number
from .algebra.solver import follows
from .algebra.values import LEVELS, Value, bits_of, delayed, forms_in, has_logic
from .algebra.words import are_equal, difference, evaluate, joined
from .dataflow import Equation, Stream, Tag
from .gates import Gates
from .netlist import CONSTANT, Cell, Deadline, Unproved, Word, logic_of
from .rounding import Rounding
from .signals import Signals

# How many nodes back the solver is told what a name stands for.
_DEEPEST = 4

# Proposes values for some streams of a loop.
Guesser = Callable[["Arithmetic", list[Stream]], dict[Stream, Value]]


class Arithmetic:
    def __init__(
        self,
        gates: Gates,
        equations: Iterable[Equation],
        signals: Signals,
        deadline: Deadline,
    ) -> None:
        contract = signals.contract
        self.signals, self.algebra, self.deadline = signals, signals.algebra, deadline
        self._roles = {name: role for role, (name, _) in contract.ports.items()}
        self._rounding = Rounding(gates, signals, deadline)
        self.values: dict[Stream, Value] = {}
        self._results: dict[object, Value] = {}
        self.equations: dict[Stream, list[Equation]] = {}
        """Each stream's equations, the one that holds longest first."""
        for each in equations:
            # Restate it for the streams that remain after those that are the same have been joined.
            stream, lead = Tag(each.stream, 0).resolved()
            sources = {
                cell: Tag(tag.stream, tag.delay - lead).resolved() for cell, tag in each.sources.items()
            }
            taken = None if each.taken is None else each.taken + lead * contract.frame
            weights = {cell: (use, lead) for cell, (use, _) in each.weights.items()}
            self.equations.setdefault(stream, []).append(
                Equation(stream, each.word, sources, taken, each.until - lead, weights)
            )
        for own in self.equations.values():
            own.sort(
                key=lambda each: (
                    -each.until,
                    any(tag.stream is each.stream for tag in each.sources.values()),
                )
            )

    def check(self, outputs: dict[tuple[str, int], Stream], guess: Guesser) -> None:
        given = {stream: self.signals.port(*key) for key, stream in outputs.items()}
        self.settle([stream for stream in self.equations if stream not in given], guess)
        self.values |= given
        for stream, equations in self.equations.items():
            for equation in equations:
                self.deadline.check("checking the arithmetic", stream.name)
                if not self.holds(equation):
                    when = "" if equation.until == math.inf else " just after a reset"
                    what = "the nodes" if stream in given else "what it must hold"
                    raise Unproved(f"its value{when} was not shown to equal {what}", stream.name)

    def settle(self, streams: list[Stream], guess: Guesser) -> None:
        """Give these streams values."""
        graph, among = networkx.DiGraph(), set(streams)
        graph.add_nodes_from(streams)
        for stream in streams:
            sources = self.equations[stream][0].sources.values()
            graph.add_edges_from((tag.stream, stream) for tag in sources if tag.stream in among)
        groups = networkx.condensation(graph)
        for group in networkx.topological_sort(groups):
            first, *_ = members = sorted(groups.nodes[group]["members"], key=lambda stream: stream.number)
            self.deadline.check("working out the arithmetic", first.name)
            if len(members) > 1 or graph.has_edge(first, first):
                guesses = {
                    stream: self._bare(value)
                    for stream, value in guess(self, members).items()
                    if stream in members
                }
                if not guesses:
                    raise Unproved("no value was found for this loop", first.name)
                self.values |= guesses
                self.settle([stream for stream in members if stream not in guesses], guess)
            else:
                self.values[first] = self.result(self.equations[first][0])

    def _bare(self, guess: Value) -> Value:
        """A guess's terms, without the ranges that it states for them."""
        forms: dict[object, Form] = {LEVELS: LEVELS}
        for source, _ in guess:
            if not isinstance(source, Form):
                raise Unproved("a loop was not shown to hold a sum")
            if source not in forms:
                forms[source] = self.algebra.refine(Form(dict(source.terms), source.constant))
        return tuple((forms[source], index) for source, index in guess)

    def result(self, equation: Equation) -> Value:
        """The value of an equation's right side."""
        return self._recognised(self._value(equation.word, self._cells(equation)))

    def _recognised(self, value: Value) -> Value:
        if value not in self._results:
            self._results[value] = (
                self._rounding.recognised(value) if has_logic(value) else self._named(value)
            )
        return self._results[value]

    def _named(self, value: Value) -> Value:
        """The same word as bits of a name, if its slices make up a sum that has one."""
        if self.algebra.has_names and len({source for source, _ in value}) > 1:
            form = joined(self.algebra, value)
            if (named := self.algebra.named(form, 1 << len(value))) is not form:
                return bits_of(named, len(value))
        return value

    def _cells(self, equation: Equation) -> dict[Cell, Value]:
        values: dict[Cell, Value] = {CONSTANT: ((LEVELS, 0), (LEVELS, 1))}
        for cell in logic_of(equation.word):
            if cell in equation.sources:
                stream, delay = equation.sources[cell]
                if stream not in self.values:
                    raise Unproved("nothing ever loads it", stream.name)
                values[cell] = delayed(self.values[stream], delay)
            elif cell in equation.weights:
                use, lead = equation.weights[cell]
                weight = self.signals.weight(use.word[0], use.word[1] + lead * self.signals.contract.frame)
                values[cell] = bits_of(weight, cell.width)
            elif equation.taken is not None and cell.op == "input":
                key: object = (cell, equation.taken)
                if key not in self._results:
                    self._results[key] = self.signals.port(self._roles[cell.name], equation.taken)
                values[cell] = self._results[key]
            else:
                key = cell.op, cell.width, tuple(self._value(word, values) for word in cell.args)
                if key not in self._results:
                    value = evaluate(self.algebra, *key)
                    # A saturated word may go straight on to a multiplier.
                    is_limit = cell.op == "mux" and has_logic(value)
                    self._results[key] = self._rounding.recognised(value) if is_limit else value
                values[cell] = self._results[key]
        return values

    def _value(self, word: Word, cells: dict[Cell, Value]) -> Value:
        return tuple(cells[cell][index] for cell, index in word)

    def holds(self, equation: Equation) -> bool:
        until = None if equation.until == math.inf else int(equation.until)
        found, wanted = self.result(equation), self.values[equation.stream]
        if found == wanted:
            return True
        # Words that lie side by side are compared one by one.
        starts = [
            place for place, digit in enumerate(wanted) if place and not (digit[1] or digit[0] is LEVELS)
        ]
        pairs = [
            (self._recognised(found[start:end]), wanted[start:end])
            for start, end in pairwise([0, *starts, None])
        ]
        pairs = [pair for pair in pairs if not are_equal(self.algebra, *pair, until)]
        return not pairs or self._agrees(equation, until) or all(self._solved(*pair, until) for pair in pairs)

    def _solved(self, one: Value, other: Value, until: int | None) -> bool:
        """Ask the solver whether two words are equal, telling it more and more of what their names stand for."""
        kinds = self.algebra.kinds
        if not has_logic(one + other):
            one, other = bits_of(difference(self.algebra, one, other), len(one)), bits_of(number(0), len(one))
        facts: dict[int, tuple[Value, Value]] = {}
        for _ in range(_DEEPEST):
            words = [one, other, *(word for fact in facts.values() for word in fact)]
            forms = dict(forms_in(digit for word in words for digit in word))
            count = len(facts)
            for atom in cone(kinds, (atom for form in forms for atom in form.terms)):
                if (sample := self.signals.definitions.get(atom % FRAME)) and atom not in facts:
                    sample = sample.delayed(-(atom // FRAME))
                    facts[atom] = bits_of(sample.result, sample.node.bits), sample.definition()
            self.deadline.check("checking the arithmetic")
            if follows(kinds, (one, other), facts.values(), until):
                return True
            if len(facts) == count:
                break
        return False

    def _agrees(self, equation: Equation, until: int | None) -> bool:
        """The stream's first equation is checked too, so it is enough to agree with that."""
        first = self.equations[equation.stream][0]
        if first is equation:
            return False
        mine, theirs = self._cells(equation), self._cells(first)
        agreed: dict[tuple[Word, Word], bool] = {}

        def agree(one: Word, other: Word) -> bool:
            """Equal in value, or the same bits of the same operators on words that agree."""
            if (one, other) not in agreed:
                agreed[one, other] = are_equal(
                    self.algebra, self._value(one, mine), self._value(other, theirs), until
                ) or all(same_bit(*pair) for pair in zip(one, other, strict=True))
            return agreed[one, other]

        def same_bit(one: tuple[Cell, int], other: tuple[Cell, int]) -> bool:
            (a, i), (b, j) = one, other
            if a.args and not a.memory and (a.op, i, [*map(len, a.args)]) == (b.op, j, [*map(len, b.args)]):
                return all(map(agree, a.args, b.args))
            return are_equal(self.algebra, (mine[a][i],), (theirs[b][j],), until)

        return agree(equation.word, first.word)
