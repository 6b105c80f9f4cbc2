"""The netlist, and its BDDs, against Icarus Verilog's reading of the same text."""

import random
from types import SimpleNamespace

from tapsmith.sim.proof.checker.gates import Gates
from tapsmith.sim.proof.checker.netlist import OPERATORS, operate
from tapsmith.sim.proof.checker.reader import read_verilog
from tapsmith.sim.proof.untrusted import simulation

LEAVES = [
    "a",
    "b",
    "c",
    "$signed(a)",
    "$unsigned(b)",
    "a[5:2]",
    "b[0]",
    "4'sd9",
    "3'd5",
    "7",
    "-6'sd3",
    "K",
    "m[a[1:0]]",
    "r",
    "a[c[1:0] +: 2]",
]
BINARY = ["+", "-", "*", "&", "|", "^", "==", "!=", "<", "<=", ">", ">=", "&&", "||"]


def expression(chance, depth):
    if not depth:
        return f"({chance.choice(LEAVES)})"
    x, y, z = (expression(chance, chance.randrange(depth)) for _ in range(3))
    return chance.choice(
        [
            *[f"({x} {chance.choice(BINARY)} {y})"] * 4,
            f"({x} {chance.choice(['<<', '>>', '>>>', '<<<'])} {chance.choice(['2', 'c[1:0]'])})",
            f"({chance.choice(['-', '~', '!', '|', '&', '^', '~|', '~&', '$signed'])}({x}))",
            f"({z} ? {x} : {y})",
            f"{{b[3:1], {{2{{c}}}}, {x} != 0}}",
        ]
    )


def test_widths_signs_and_statements_are_read_as_icarus_reads_them():
    chance, count = random.Random(1), 300
    outputs = {f"out_{k}": (f"y{k}", chance.choice((1, 4, 9, 14))) for k in range(count)}
    inputs = {"in_clock": ("clk", 1), "in_a": ("a", 6), "in_b": ("b", 5), "in_c": ("c", 3)}
    verilog = f"""module dut(input clk, input [5:0] a, input signed [4:0] b, input signed [2:0] c,
          {", ".join(f"output [{width - 1}:0] {name}" for name, width in outputs.values())});
        localparam signed [3:0] K = -3;
        reg signed [4:0] m [0:3]; reg [5:0] r = 9; integer i;
        initial for (i = 0; i < 4; i = i + 1) m[i] = 3 - 2 * i;
        always @(posedge clk) begin
          r <= {{r[3:0], b[1:0]}};
          if (a[0]) r[3:1] <= c; else if (a[1]) m[b[1:0]] <= a;
          case (c) 1, 2: r[5] <= 1; -1: r <= r + 1; 2: r <= 0; default: if (b[4]) r[0] <= 0; endcase
        end
        {"".join(f"assign {name} = {expression(chance, 3)}; " for name, _ in outputs.values())}
        endmodule"""
    contract = SimpleNamespace(ports=inputs | outputs, outputs=list(outputs), clock="clk")
    clocks = [
        {role: chance.getrandbits(width) for role, (_, width) in inputs.items() if role != "in_clock"}
        for _ in range(200)
    ]
    bench = simulation.testbench(contract, "dut", clocks, "nothing")
    ours = list(simulation.Simulator(read_verilog(verilog, "dut", "clk"), contract).run(clocks))
    assert ours == list(simulation.replayed(contract, verilog, bench, clocks, 60))


def test_each_operator_on_bdds_is_that_on_numbers():
    gates = Gates()
    for op in OPERATORS:
        for x in range(8):
            for y in range(8):
                values = {"not": [(x, 3)], "mux": [(x & 1, 1), (x, 3), (y, 3)]}.get(op, [(x, 3), (y, 3)])
                width = 1 if op in ("eq", "lt") else 3
                wanted = gates.constant(operate(op, width, [value for value, _ in values]), width)
                assert gates.operate(op, [gates.constant(*each) for each in values]) == wanted
