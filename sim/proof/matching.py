"""Check the equations against the nodes, in each way of writing them until one serves."""

from .checker.arithmetic import Arithmetic
from .checker.contract import Contract
from .checker.dataflow import Equation, Stream
from .checker.gates import Gates
from .checker.netlist import Deadline, Unproved
from .checker.signals import Signals
from .untrusted.guesses import Guesses, NeedsDifferences

# Integrators that the nodes do not list, in filters that are built as running sums.
_MOST_UNLISTED = 8


def match_nodes(
    gates: Gates,
    equations: list[Equation],
    outputs: dict[tuple[str, int], Stream],
    contract: Contract,
    deadline: Deadline,
) -> list[str]:
    """Raises `Unproved`, or returns the nodes whose ranges were assumed."""
    listed = [node.integrators for node in contract.nodes if contract.rates[node.stage].down > 1]
    differences = least = contract.wraps + max(listed, default=0)
    # Each way of writing the same words is as true as the others, but their rules cancel different terms.
    ways = [(False, False), (True, False), *[(False, True)] * any(node.reach for node in contract.nodes)]
    while True:
        joins, names_sums = ways[0]
        signals = Signals(contract, differences, names_sums=names_sums)
        try:
            Arithmetic(gates, equations, signals, deadline, joins=joins).check(outputs, Guesses(contract))
            return list(signals.assumed)
        except NeedsDifferences:
            if (differences := differences + 1) > least + _MOST_UNLISTED:
                raise
        except Unproved:
            if not (ways := ways[1:]):
                raise
