"""The netlist, and its BDDs, against Icarus Verilog's reading of the same text."""

import random
import re
from types import SimpleNamespace

import pytest

from tapsmith.sim.proof.checker.gates import Gates
from tapsmith.sim.proof.checker.netlist import OPERATORS, Unproved, operate
from tapsmith.sim.proof.checker.reader import read_verilog
from tapsmith.sim.proof.untrusted import simulation
from tapsmith.sim.proof.verdict import prove_verilog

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
    "chosen",
    "a[4 -: 3]",
    "'hf",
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
        reg [5:0] chosen, t;
        always @* begin
          t = a + b; chosen = t;
          case (t[1:0]) 0: t = ~t; t[3:2]: chosen[4:1] = r; default: if (c[0]) t = t + chosen; endcase
          case (a[5:4]) 2: t = t + 1; 0, 3: t = r; 1, 2: chosen = 7; endcase
          chosen = chosen ^ {{t[2:0], t[5:3]}};
        end
        wire clock = clk;
        always @(posedge clock) begin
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


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("reg [-3:0] r; assign y = r[1];", "numbered down to 0"),
        ("localparam [-3:0] K = 6; assign y = K[1];", "this expression"),
        ("assign y = a[0:3];", "does not compile"),
        ("assign y = 4294967296;", "overflows"),
        ("assign y = 'shf;", "unsized"),
        ("localparam K = 'hffffffff; assign y = K;", "unsized"),
        ("assign y = a << -1;", "negative"),
        ("reg m [0:3]; assign y = m[a[1:0] + 2'd3];", "an operator in an address"),
        ("reg r; always @(posedge clk) {r, r} <= a;", "this target"),
        ("localparam K = 1; localparam K = 2;", "redefinition"),
        ("endmodule module dut(input clk, output y);", "duplicate"),
        ("reg t; always @(posedge clk) begin reg t; t <= a; end", "a second signal"),
        ("reg r; always @(posedge clk) (* parallel_case *) case (1) a[0]: r <= 0; endcase", "parallel_case"),
        ('(* keep = "*)", nosync *) reg r;', "nosync"),
        ("(* init = 1 *) reg r;", "init"),
        ("// pragma translate\toff", "pragma"),
        ("// a comment \r assign y = a;", "carriage return"),
        ("`timescale 1ns / 1ps assign y = a;", "`timescale"),
        ("reg r, t; always @* begin r = t; t = a; end", "a latch"),
        ("reg r, t; wire w = t; always @* begin t = a; r = w; end", "a latch"),
        ("reg [1:0] r; always @* r[0] = a;", "a latch"),
        ("reg r; always @* case (a[1:0]) 0, 1: r = 0; 2, 4: r = 1; endcase", "a latch"),
        ("reg r; always @* r = 1;", "nothing wakes"),
        ("reg r = 1; always @* r = a;", "power-up value"),
        ("reg r; always @* r <= a;", "non-blocking"),
        ("reg r; always @(a) r = a;", "rising edge"),
        ("reg r; always @* r = a; always @(posedge clk) r <= 0;", "a second always block"),
        ("reg m [0:1]; always @* m[a[0]] = a;", "no clock"),
        ("reg r; wire other = !clk; always @(posedge other) r <= a;", "rising edge"),
        ("reg r; wire other; always @(posedge other) r <= a;", "rising edge"),
        ("reg r; wire [1:0] both = {clk, clk}; always @(posedge both[1]) r <= a;", "rising edge"),
    ],
)
def test_what_tools_read_differently_is_refused(text, said):
    with pytest.raises(Unproved, match=said):
        read_verilog(
            f"module dut(input clk, input [7:0] a, output [63:0] y);\n{text}\nendmodule\n", "dut", "clk"
        )


HARMLESS = [
    (r"\A", "/* © Müller & Söhne, 株式会社. `define isn't used */\n`resetall\n`default_nettype none\n"),
    (r"posedge clk", "posedge clock"),
    (r"\n  reg flowing;", r'\n  wire clock = clk; (* keep = "init", mark_debug *) reg flowing;'),
    (r"\n  reg idle;", r"\g<0> reg [31:0] seen = 0; always @(posedge clk) seen <= seen + 1;"),
    (
        r"wire next_is_last = next_slot == (.*);",
        r"localparam LAST = \1; wire next_is_last = LAST == next_slot;",
    ),
    (
        r"wire (signed \S+) result = flowing \? (\w+) : skid;",
        r"reg \1 result; always @(*) begin result = skid; if (flowing) result = \2; end",
    ),
    (
        r"assign m_axis_tdata = (.*);",
        r"wire [23:0] \\word! = \1; assign m_axis_tdata[7:0] = \\word! ; assign m_axis_tdata[23:8] = \\word! >> 8;",
    ),
    (r"accumulator <= (.*) \+ (.*);", r"accumulator <= \2 + \1;"),
    (r"\n *", " \r\n\t"),
]


def test_harmless_edits_are_proved(made):
    verilog, manifest = made("folded")
    for pattern, new in HARMLESS:
        verilog, count = re.subn(pattern, new, verilog)
        assert count, pattern
    proof = prove_verilog(verilog, manifest, 60)
    assert proof.proved, proof
