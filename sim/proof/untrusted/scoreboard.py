"""Judge what a module's ports did, clock by clock. This serves counterexamples, never a proof."""

from collections import deque
from functools import cache

from ..checker.contract import Contract, wrapped
from .reference import Reference

# The value on each port in one clock, by its role. An output with an X in it is -1.
Clock = dict[str, int]
# A port's role, and what it did.
Fault = tuple[str, str]


class Scoreboard:
    """`taken` has the inputs since the last reset, and `packet` the words so far of the packet on its way in."""

    def __init__(self, contract: Contract) -> None:
        self._at_ratio = cache(contract.at_ratio)
        self.now, self._words = 0, tuple(contract.words)
        # No rate of input that the interval promises leaves room for a longer wait.
        self._longest_wait = 2 * (contract.latency + contract.frame * contract.interval)
        self._restart(contract)

    def _restart(self, contract: Contract) -> None:
        self.contract, self.taken, self.packet = contract, list[Clock](), list[int]()
        self._sets: list[tuple[int, ...]] = []
        self._reference = Reference(contract, self._sample, self._sets)
        # The clock in which each output that is owed had its last input.
        self._owed: deque[int] = deque()
        self._given = self._overran = self._erred = 0
        self._last_taken = self._last_stall = -contract.interval - 2
        self._last_ready = self._last_set = self.now
        self._is_held = False

    @property
    def is_free(self) -> bool:
        """Whether the interval has passed."""
        return bool(self.now - self._last_taken >= self.contract.interval)

    def step(self, clock: Clock) -> Fault | None:
        if clock["in_reset"] != self.contract.reset_is_low:
            fault = self._reset(clock)
        elif not (
            fault := self._status(clock) or (self._output if clock["out_valid"] else self._silence)(clock)
        ):
            self._transfer(clock)
        self.now += 1
        return fault

    def _reset(self, clock: Clock) -> Fault | None:
        if clock.get("in_ready") and not self.contract.manifest["ready_in_reset"]:
            return "in_ready", "is high during a reset"
        if clock.get("in_load_ready"):
            return "in_load_ready", "is high during a reset"
        self._restart(self._at_ratio(clock.get("in_ratio", 0)))
        return None

    def _status(self, clock: Clock) -> Fault | None:
        contract = self.contract
        if clock.get("out_overrun", self._overran) != self._overran:
            return "out_overrun", f"should be {self._overran}"
        if clock.get("out_load_error", self._erred) != self._erred:
            return "out_load_error", f"should be {self._erred}"
        if contract.is_axis:
            is_exact = contract.has_exact_timing and self._last_stall < self._last_taken
            if is_exact and clock["in_ready"] != self.is_free:
                return "in_ready", f"does not keep to the interval of {contract.interval}"
            if clock["in_ready"] != 1 and self._waited(self._last_ready) > self._longest_wait:
                return "in_ready", f"has been low for {self._longest_wait} clocks with no stall"
        if (
            clock.get("in_load_ready", 1) != 1
            and self._waited(self._last_set) > contract.latency + contract.interval
        ):
            return "in_load_ready", "is low, though the last set has had time to take over"
        return None

    def _waited(self, since: int) -> int:
        # The datapath learns of a stall, and of its end, a clock late.
        return self.now - max(since, self._last_stall + 2)

    def _silence(self, _: Clock) -> Fault | None:
        if self._is_held:
            return "out_valid", "falls during a stall"
        if self._owed and self.now - max(self._owed[0], self._last_stall + 2) >= self.contract.latency:
            return "out_valid", f"is low, and output {self._given} is overdue"
        return None

    def _output(self, clock: Clock) -> Fault | None:
        contract, given = self.contract, self._given
        if not self._owed or (contract.has_exact_timing and self.now - self._owed[0] < contract.latency):
            return "out_valid", "is high, and no output is due"
        wanted = {"out_data": self._reference.output_word(given)}
        wanted["out_id"] = given * contract.output_lanes % contract.channels
        if "out_last" in clock or "out_user" in clock:
            sources = [self.taken[word] for word in contract.sideband_sources(given) if word >= 0]
            wanted["out_last"] = int(any(each.get("in_last") for each in sources))
            wanted["out_user"] = sources[0].get("in_user", 0) if sources else 0
        for role, value in wanted.items():
            if clock.get(role, value) != value:
                return role, f"is {clock[role]:#x} in output {given}, and should be {value:#x}"
        return None

    def _transfer(self, clock: Clock) -> None:
        contract, now, is_wanted = self.contract, self.now, clock.get("out_ready", 1)
        self._is_held = bool(clock["out_valid"] and not is_wanted)
        if self._is_held:
            self._last_stall = now
        elif clock["out_valid"]:
            self._owed.popleft()
            self._given += 1
        if clock["in_ready"] if contract.is_axis else self.is_free:
            self._last_ready = now
            if clock["in_valid"]:
                self.taken.append(clock)
                self._sets.append(self._words)
                self._owed += [now] * (
                    contract.outputs_after(len(self.taken)) - self._given - len(self._owed)
                )
                self._last_taken = now
        elif clock["in_valid"]:
            self._overran = 1
        # An input in the clock of a packet's last word still has the old set, so the packet comes second.
        self._erred = 0
        if clock.get("in_load_valid") and clock["in_load_ready"]:
            self.packet.append(wrapped(clock["in_load_data"], contract.word_bits))
            if clock["in_load_last"]:
                self._erred = int(len(self.packet) != len(self._words))
                if not self._erred:
                    self._words, self._last_set = tuple(self.packet), now
                self.packet = []

    def _sample(self, index: int, path: int) -> int:
        contract = self.contract
        word, lane = divmod(index, contract.lanes)
        place = (lane * contract.paths + path) * contract.stride(contract.input_bits)
        return int(self.taken[word]["in_data"] >> place)
