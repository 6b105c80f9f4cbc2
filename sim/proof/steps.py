"""The proof from end to end."""

from .checker.coefficients import Coefficients, coefficient_stores
from .checker.contract import Contract
from .checker.control import Control
from .checker.dataflow import Dataflow, Frames
from .checker.gates import Gates
from .checker.netlist import Deadline, Netlist, Unproved
from .matching import match_nodes


def check_ports(netlist: Netlist, contract: Contract) -> None:
    found = {("in", name, cell.width) for name, cell in netlist.inputs.items()}
    found |= {("out", name, len(word)) for name, word in netlist.outputs.items()}
    wanted = {("out" if role in contract.outputs else "in", *port) for role, port in contract.ports.items()}
    if found != wanted:
        raise Unproved("this port is not as the manifest says", min(found ^ wanted)[1])


def check(gates: Gates, netlist: Netlist, contract: Contract, deadline: Deadline) -> list[str]:
    """Raises `Unproved`, or returns the nodes whose ranges were assumed."""
    control = Control(gates, netlist, contract, deadline)
    control.explore()
    frames = Frames(
        contract.frame, control.phase, control.takes, control.ends_frame, control.start, control.frames
    )
    dataflow = Dataflow(control, frames, coefficient_stores(control))
    dataflow.claim_outputs()
    equations = dataflow.trace()
    if dataflow.uses:
        Coefficients(control).identify(list(dataflow.uses.values()))
    return match_nodes(gates, equations, dataflow.outputs, contract, deadline)
