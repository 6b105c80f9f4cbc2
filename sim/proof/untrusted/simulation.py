"""Run a module clock by clock, as a netlist or in Icarus Verilog. This serves counterexamples, never a proof."""

import subprocess
import tempfile
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from ..checker.contract import Contract
from ..checker.netlist import CONSTANT, ONE, Cell, Netlist, Store, Word, cells_of, in_order, logic_of
from .scoreboard import Clock, Scoreboard

_OPERATORS = {
    "not": "~{}",
    "and": "{} & {}",
    "or": "{} | {}",
    "xor": "{} ^ {}",
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "eq": "1 if {} == {} else 0",
    "lt": "1 if {} < {} else 0",
    "mux": "{2} if {0} else {1}",
}


class Simulator:
    """The netlist as Python. A register with no power-up value, and an X, start as 0."""

    def __init__(self, netlist: Netlist, contract: Contract, data: Container[Cell] = ()) -> None:
        self.netlist, self._names = netlist, {cell: f"v{number}" for number, cell in enumerate(netlist.cells)}
        cells = running_cells(netlist)
        names, stores = self._names, list(netlist.stores.values())
        self.flags = [cell for cell in cells if cell.width == 1 and cell.args and cell in data]
        self.highs = [0] * len(self.flags)
        """For each flag, which is a cell of one bit among the `data`: the clocks in which it has been high."""
        registers = [store for store in stores if not store.depth]
        counters = [
            store.cell
            for store in registers
            if store.cell.width > 4 and (store.cell not in data or _accumulates(store))
        ]
        self.toggled = [0] * len(counters)
        """For each counter and accumulator: its bits that have changed in this run."""
        roles = {name: role for role, (name, _) in contract.ports.items()}
        body = [
            f"{names[cell]} = clock['{roles[name]}']"
            for name, cell in netlist.inputs.items()
            if cell in names
        ]
        for cell in cells:
            args = list(map(self._word, cell.args))
            if cell.memory:
                body.append(f"{names[cell]} = {names[cell.memory.cell]}.get({args[0]}, 0)")
            elif cell.op not in ("input", "register"):
                mask = f" & {(1 << cell.width) - 1:#x}" * (cell.op in ("not", "add", "sub", "mul"))
                body.append(f"{names[cell]} = ({_OPERATORS.get(cell.op, '0').format(*args)}){mask}")
        body += [f"highs[{number}] += {names[cell]}" for number, cell in enumerate(self.flags)]
        body.append(
            f"yield clock | {{{', '.join(f'{roles[n]!r}: {self._word(w)}' for n, w in netlist.outputs.items())}}}"
        )
        for store in stores:
            if store.write:
                when, address, word = map(self._word, store.write)
                body.append(f"if {when}: {names[store.cell]}[{address}] = {word}")
        body += [f"next_{names[store.cell]} = {self._word(store.next)}" for store in registers]
        body += [f"toggled[{at}] |= {names[cell]} ^ next_{names[cell]}" for at, cell in enumerate(counters)]
        body += [f"{names[store.cell]} = next_{names[store.cell]}" for store in registers]
        lines = ["def run(clocks, highs, toggled, starts):"]
        lines += [f" {names[store.cell]} = starts[{number}]" for number, store in enumerate(stores)]
        self._scope: dict[str, Any] = {}
        # Only numbers and the roles of the ports go into this text, and nothing from the Verilog.
        exec("\n".join([*lines, " for clock in clocks:", *(f"  {line}" for line in body)]), self._scope)

    def run(self, clocks: Iterable[Clock]) -> Iterator[Clock]:
        """From power-up, each clock's inputs together with its outputs."""
        self.toggled = [0] * len(self.toggled)
        yield from self._scope["run"](clocks, self.highs, self.toggled, list(power_up(self.netlist).values()))

    def _word(self, word: Word) -> str:
        parts, place = [], 0
        for cell, start, size, copies in slices_of(word):
            if cell is not CONSTANT:
                part = self._names[cell] + f" >> {start}" * bool(start)
                part += f" & {(1 << size) - 1:#x}" * (start + size < cell.width)
                factor = (1 << copies) - 1 << place
                parts.append(f"({part}) * {factor:#x}" if factor > 1 else f"({part})")
            place += size * copies
        ones = sum(1 << at for at, bit in enumerate(word) if bit == ONE)
        return f"({' | '.join(parts + [hex(ones)] * bool(ones or not parts))})"


def _accumulates(store: Store) -> bool:
    return any(
        cell.op in ("add", "sub") and store.cell in logic_of(cell.bits) for cell in logic_of(store.next)
    )


def power_up(netlist: Netlist) -> dict[Cell, Any]:
    """The value of each register, and the words of each memory by their addresses."""
    return {
        cell: dict(store.initial) if store.depth else store.initial.get(0, 0)
        for cell, store in netlist.stores.items()
    }


def slices_of(word: Word) -> Iterator[tuple[Cell, int, int, int]]:
    """A word's slices, from the lowest: the cell, its first bit, the number of bits, and the number of copies."""
    place = 0
    while place < len(word):
        (cell, start), size, copies = word[place], 1, 1
        while word[place + size : place + size + 1] == ((cell, start + size),):
            size += 1
        while size == 1 and word[place + copies : place + copies + 1] == (word[place],):
            copies += 1
        yield cell, start, size, copies
        place += size * copies


def running_cells(netlist: Netlist) -> list[Cell]:
    """The cells that the outputs depend on, sources first. A memory runs by its write port, and not by its `next`."""

    def sources(cell: Cell) -> list[Cell]:
        if store := netlist.stores.get(cell):
            return cells_of(*store.write or (store.next,))
        return cells_of(*cell.args) + ([cell.memory.cell] if cell.memory else [])

    live = set(in_order(cells_of(*netlist.outputs.values()), sources, loops=True))
    return [cell for cell in netlist.cells if cell in live]


def first_fault(contract: Contract, clocks: Iterable[Clock]) -> tuple[int, str, str] | None:
    """The number of the first clock in which a port breaks the contract, that port's role, and what it did."""
    scoreboard = Scoreboard(contract)
    return next(
        ((number, *fault) for number, clock in enumerate(clocks) if (fault := scoreboard.step(clock))), None
    )


def testbench(contract: Contract, name: str, clocks: Sequence[Clock], fault: str) -> str:
    """Verilog that plays these inputs from power-up, and prints the outputs of each clock."""
    inputs = {role: port for role, port in contract.ports.items() if role not in contract.outputs}
    outputs, clock = [contract.ports[role][0] for role in contract.outputs], contract.clock
    lines = [
        f"// A counterexample. In the last clock, {fault}.",
        "`timescale 1ns / 1ps",
        f"module {name}_counterexample;",
    ]
    lines += [f"  reg [{width - 1}:0] {port} = 0;" for port, width in inputs.values()]
    lines += [
        f"  wire [{contract.ports[role][1] - 1}:0] {contract.ports[role][0]};" for role in contract.outputs
    ]
    lines += [
        f"  {name} dut({', '.join(f'.{port}({port})' for port, _ in contract.ports.values())});",
        "  task tick;",
    ]
    lines += [f'    begin #4 $display("{" ".join(f"{port}=%h" for port in outputs)}", {", ".join(outputs)});']
    lines += [f"    #1 {clock} = 1; #4 {clock} = 0; #1; end", "  endtask", "  initial begin"]
    before: Clock = {"in_clock": 0}
    for each, same in groupby(clocks):
        count = sum(1 for _ in same)
        changed = [role for role in inputs if each.get(role, 0) != before.get(role, 0)]
        lines.append(
            "    "
            + "".join(f"{inputs[role][0]} = {inputs[role][1]}'h{each[role]:x}; " for role in changed)
            + f"repeat ({count}) " * (count > 1)
            + "tick;"
        )
        before = each
    return "\n".join([*lines, "    $finish;", "  end", "endmodule", ""])


def replayed(
    contract: Contract, verilog: str, bench: str, clocks: Sequence[Clock], seconds: float
) -> Iterator[Clock]:
    """The clocks as Icarus Verilog plays them, or none if it fails."""
    with tempfile.TemporaryDirectory(prefix="tapsmith-") as folder:
        Path(folder, "bench.v").write_text(bench, encoding="utf-8")
        Path(folder, "design.v").write_text(verilog, encoding="utf-8")
        try:
            for command in (
                ["iverilog", "-g2005", "-o", "bench", "bench.v", "design.v"],
                ["vvp", "-n", "bench"],
            ):
                done = subprocess.run(
                    command, cwd=folder, capture_output=True, text=True, check=True, timeout=seconds
                )
        except subprocess.SubprocessError:
            return
    rows = (line for line in done.stdout.splitlines() if "=" in line)
    for clock, row in zip(clocks, rows, strict=False):
        texts = (field.partition("=")[2] for field in row.split())
        yield clock | {
            role: -1 if set(text) & set("xXzZ") else int(text, 16)
            for role, text in zip(contract.outputs, texts, strict=False)
        }
