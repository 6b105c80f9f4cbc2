"""One clock of the control, as a relation between its states."""

from collections.abc import Iterable, Mapping

from dd import cudd

from ..gates import Function, Gates
from ..netlist import Deadline

# Parts of the relation are joined while they have fewer nodes than this.
_CLUSTER_NODES = 3000


class Relation:
    """It follows the bits that `read` depends on, however many clocks later, and forgets the others.

    `following` has each register bit's next value. A set of `states` is a function of the registers, and a set of
    `steps` is one of the `inputs` too. Any other variable stays as it is.
    """

    def __init__(
        self,
        gates: Gates,
        following: Mapping[str, Function],
        inputs: list[str],
        read: Iterable[Function],
        deadline: Deadline,
    ) -> None:
        self.gates, self.deadline = gates, deadline
        bdd, live = gates.bdd, set[str]()
        for name in (found := [name for bit in set(read) for name in bit.support]):
            if name in following and name not in live:
                live.add(name)
                found += following[name].support
        self._forgotten = [name for name in following if name not in live]
        self.primed = {name: gates.variable(f"{name}'") for name in following if name in live}
        self._unprimed = {f"{name}'": bdd.var(name) for name in self.primed}
        self._parts = parts = [gates.true]
        for name, primed in self.primed.items():
            deadline.check("reading the control")
            part = primed.equiv(following[name])
            if len(parts[-1]) < _CLUSTER_NODES and len(both := parts[-1] & part) < _CLUSTER_NODES:
                parts[-1] = both
            else:
                parts.append(part)
        # Each variable is dropped after the last part that reads it.
        last = dict.fromkeys((*following, *inputs), 0)
        last |= {name: index for index, part in enumerate(parts) for name in part.support if name in last}
        self._primed_in = [part.support & self._unprimed.keys() for part in parts]
        self._spent = [{name for name in last if last[name] == index} for index in range(len(parts))]

    def project(self, states: Function) -> Function:
        """The same states, whatever the bits that it does not follow."""
        return self.gates.bdd.exist(self._forgotten, states)

    def after(self, steps: Function) -> Function:
        """The states that these steps lead to."""
        for part, spent in zip(self._parts, self._spent, strict=True):
            self.deadline.check("finding the states of the control")
            steps = cudd.and_exists(steps, part, spent)
        # The BDD package warns of an empty renaming, which a port that is always ready gives.
        return self.gates.bdd.let(self._unprimed, steps) if self._unprimed else steps

    def closure(self, states: Function, allowed: Function, closed: Function) -> Function:
        """These states and all that the allowed steps lead to, with some that lead to no others."""
        while (states := states & ~closed) != self.gates.false:
            states, closed = self.after(states & allowed), closed | states
        return closed

    def joined(self, steps: Function) -> Function:
        """The relation in one piece, for these steps alone."""
        return self.gates.all([steps, *self._parts])

    def before(self, states: Function, joined: Function) -> Function:
        """The steps that lead to these states, by a relation in one piece."""
        return cudd.and_exists(self.gates.bdd.let(self.primed, states), joined, self._unprimed)

    def before_among(self, states: Function, steps: Function) -> Function:
        """Those of the steps that lead to these states. It is slower, but needs no relation in one piece."""
        steps &= self.gates.bdd.let(self.primed, states)
        for part, primed in zip(self._parts, self._primed_in, strict=True):
            steps = cudd.and_exists(steps, part, primed)
        return steps
