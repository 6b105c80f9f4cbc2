"""The rules of the ports, in every state that the control can reach."""

from ..gates import Function
from ..netlist import Unproved
from .states import Control


class Protocol:
    def __init__(self, control: Control) -> None:
        self.control, self.contract, self.gates = control, control.contract, control.gates
        self.gives, self.may_take = self._port("out_valid"), control.flag(control.monitor.may_take)
        # A sink may wait for valid before it is ready, so only a refused output is a stall.
        self.flows = ~self.gives | (self._port("out_ready") if self.contract.is_axis else self.gates.true)
        self.may_load = self._port("in_load_ready") if self.contract.words else self.gates.false
        self._relation = control.relation_for([self.gives, self.may_take, *control.backlog])

    def check(self) -> None:
        for (role, what), steps in self._faults().items():
            self._refuse(self.control.reached & steps, role, what)
        reached = self._relation.project(self.control.reached)
        self._check_progress()
        taken = self._after(reached & self.control.takes & self.flows)
        self._check_latency(taken)
        if self.contract.is_axis:
            self._check_interval(reached, taken)

    def _port(self, role: str) -> Function:
        return self.control.flag(self.control.monitor.port(role))

    def _after(self, steps: Function) -> Function:
        self.control.deadline.check("checking the ports' timing")
        return self._relation.after(steps & ~self.control.in_reset)

    def _refuse(self, steps: Function, role: str, what: str) -> None:
        if steps != self.gates.false:
            raise Unproved(what, self.contract.ports[role][0])

    def _faults(self) -> dict[tuple[str, str], Function]:
        """The steps that break the protocol, by the port's role and what is wrong."""
        control, gates, contract, monitor = self.control, self.gates, self.contract, self.control.monitor
        gives, in_reset = self.gives, control.in_reset
        stays_valid = gates.bdd.let(control.following, control.states_of(gives))
        faults = {
            ("out_valid", "an output can be given that no input called for"): gives
            & gates.holds(control.backlog, 0),
            ("out_valid", "outputs can be lost"): control.backlog[-1],
            ("out_valid", "the output follows an input within one clock"): control.states_of(gives) & ~gives,
            ("out_valid", "an output can be withdrawn in a stall"): ~self.flows & ~in_reset & ~stays_valid,
            ("in_load_ready", "it can be high during a reset"): self.may_load & in_reset,
        }
        if contract.is_axis:
            ready = self.may_take & ~in_reset
            faults["in_ready", "it follows an input within one clock"] = (
                control.states_of(ready) & ~ready & ~in_reset
            )
            if not contract.manifest["ready_in_reset"]:
                faults["in_ready", "it can be high during a reset"] = self.may_take & in_reset
        if "out_id" in contract.ports:
            is_right = gates.equal(control.word(monitor.port("out_id")), control.word(monitor.channel))
            faults["out_id", "it can name the wrong channel"] = gives & ~is_right
        for role, wanted in ("out_load_error", monitor.erred), ("out_overrun", monitor.overran):
            if role in contract.ports:
                faults[role, "it can be wrong"] = ~self._port(role).equiv(control.flag(wanted))
        return faults

    def _check_progress(self) -> None:
        """No port can stay low for ever while it is waited for, unless one stall lasts for ever."""
        gates, control = self.gates, self.control
        waits = {"out_valid": ~self.gives & ~gates.holds(control.backlog, 0)}
        waits |= {"in_ready": ~self.may_take, "in_load_ready": ~self.may_load}
        for role in (role for role in waits if role in self.contract.ports):
            steps = waits[role] & ~control.in_reset
            relation = control.relation_for([steps, self.flows])
            stuck, last = relation.project(control.reached), None
            while stuck != last:
                stalled = relation.closure(stuck, steps & ~self.flows, gates.false)
                stuck, last = relation.after(stalled & steps & self.flows), stuck
            self._refuse(stuck, role, "it can stay low for ever")

    def _check_latency(self, taken: Function) -> None:
        """With no stall, outputs come within the latency, and at one rate it is exact."""
        gates, contract = self.gates, self.contract
        # The states after an input, by how many outputs must leave before it has had its own.
        waiting = {owed: states for owed, states in gates.cases(self.control.backlog, taken) if owed}
        for clock in range(1, contract.latency + 1):
            steps: dict[int, Function] = {}
            for owed, states in waiting.items():
                for left, part in (owed, states & ~self.gives), (owed - 1, states & self.gives):
                    if part != gates.false:
                        steps[left] = steps.get(left, gates.false) | part
            if (
                (done := steps.pop(0, gates.false)) != gates.false
                and contract.has_exact_timing
                and clock < contract.latency
            ):
                self._refuse(done, "out_valid", "an output can come before its latency")
            waiting = {owed: self._after(part & self.flows) for owed, part in steps.items()}
        for states in waiting.values():
            self._refuse(states, "out_valid", "an output can come later than its latency")

    def _check_interval(self, reached: Function, taken: Function) -> None:
        """With no stall, the module is ready within the interval, and stays so. At one rate it is not ready sooner."""
        for _ in range(self.contract.interval - 1):
            if self.contract.has_exact_timing:
                self._refuse(
                    taken & self.may_take, "in_ready", "it can be high before the interval has passed"
                )
            taken = self._after(taken & self.flows & ~self.may_take)
        idle = self._after(reached & self.may_take & ~self.control.takes & self.flows)
        late = (taken | idle | self.control.start) & ~self.may_take & ~self.control.in_reset
        self._refuse(late, "in_ready", "it can be low after the interval has passed")
