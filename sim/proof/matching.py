"""Check the equations against the nodes, again if an integrator needs its input written another way."""

from collections import Counter

from .checker.arithmetic import Arithmetic
from .checker.contract import Contract
from .checker.dataflow import Equation, Stream
from .checker.gates import Gates
from .checker.netlist import Deadline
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
    orders = Counter[int]()
    for node in contract.nodes:
        orders[node.terms[0][0]] += node.integrators * (contract.rates[node.stage].up == 1)
    most = orders.total() + _MOST_UNLISTED
    while True:
        signals = Signals(contract, orders)
        try:
            Arithmetic(gates, equations, signals, deadline).check(outputs, Guesses(contract))
            return list(signals.assumed)
        except NeedsDifferences as stop:
            orders.update(stop.signals)
            if not stop.signals or max(orders.values()) > most:
                raise
