"""Check the equations against the nodes, again if an integrator needs its input written another way."""

from .checker.arithmetic import Arithmetic
from .checker.contract import Contract
from .checker.dataflow import Equation, Stream
from .checker.gates import Gates
from .checker.netlist import Deadline
from .checker.signals import Signals
from .untrusted.guesses import Guesses, NeedsDifferences

# Integrators that the nodes do not list, in filters that are built as running sums.
_MOST_UNLISTED = 8
_SHORT_RATIO = 16


def match_nodes(
    gates: Gates,
    equations: list[Equation],
    outputs: dict[tuple[str, int], Stream],
    contract: Contract,
    deadline: Deadline,
) -> list[str]:
    """Raises `Unproved`, or returns the nodes whose ranges were assumed."""
    listed = {node.terms[0][0]: node.integrators for node in contract.nodes if node.integrators}
    # Plain samples serve short filters best, which may be built with no integrator.
    orders = {
        node.terms[0][0]: node.integrators
        for node in contract.nodes
        if contract.rates[node.stage].down > _SHORT_RATIO
    }
    while True:
        signals = Signals(contract, orders)
        try:
            Arithmetic(gates, equations, signals, deadline).check(outputs, Guesses(contract))
            return list(signals.assumed)
        except NeedsDifferences as stop:
            orders |= {each: max(orders.get(each, 0) + 1, listed.get(each, 0)) for each in stop.signals}
            if not stop.signals or max(orders.values()) > max(listed.values(), default=0) + _MOST_UNLISTED:
                raise
