"""The proof from end to end."""

from .checker.contract import Contract
from .checker.control.coefficients import Coefficients
from .checker.control.monitor import Monitor
from .checker.control.protocol import Protocol
from .checker.control.states import Control
from .checker.dataflow import Dataflow
from .checker.gates import Gates
from .checker.netlist import Deadline, Netlist, Unproved
from .matching import match_nodes
from .untrusted.hints import ring_hints, seeds
from .untrusted.order import Registers


def check_ports(netlist: Netlist, contract: Contract) -> None:
    found = {("in", name, cell.width) for name, cell in netlist.inputs.items()}
    found |= {("out", name, len(word)) for name, word in netlist.outputs.items()}
    wanted = {("out" if role in contract.outputs else "in", *port) for role, port in contract.ports.items()}
    if found != wanted:
        raise Unproved("this port is not as the manifest says", min(found ^ wanted)[1])


def check(gates: Gates, netlist: Netlist, contract: Contract, deadline: Deadline) -> list[str]:
    """Raises `Unproved`, or returns the nodes whose ranges were assumed."""
    monitor = Monitor(netlist, contract)
    monitor.count_writes(ring_hints(monitor, deadline))
    registers = Registers(monitor)
    control = Control(gates, monitor, registers.order(), deadline)
    control.explore(seeds(control, registers))
    Protocol(control).check()
    coefficients = Coefficients(control)
    dataflow = Dataflow(control, coefficients.stores)
    dataflow.claim_outputs()
    equations = dataflow.trace()
    for use in dataflow.uses.values():
        reads = [
            (delay * contract.frame + phase, part)
            for delay, steps in use.steps.items()
            for phase, part in gates.cases(control.phase, steps)
        ]
        use.word = coefficients.identify(use.leaf, reads)
    return match_nodes(gates, equations, dataflow.outputs, contract, deadline)
