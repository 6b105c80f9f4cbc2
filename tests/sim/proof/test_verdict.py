import re
from pathlib import Path

import pytest
from planted_faults import RARE_FAULTS, after_a_count, edited

from tapsmith.cli.builds.manifest import read_manifest
from tapsmith.cli.builds.migration import upgraded
from tapsmith.sim.proof import checker, verdict
from tapsmith.sim.proof.untrusted.guesses import Guesses
from tapsmith.sim.proof.verdict import prove_verilog


def with_line(verilog, line):
    return verilog.replace("\nendmodule", f"\n{line}\nendmodule")


def test_every_kind_of_hardware_is_proved(every_design):
    proof = prove_verilog(*every_design, 60)
    assert proof.proved, proof


def test_only_the_ranges_in_a_loop_are_assumed(made):
    assert "range" not in "".join(prove_verilog(*made("shift-add"), 60).assumes)
    assert "the range of iir" in prove_verilog(*made("biquad"), 60).assumes[0]


def test_comments_new_names_and_unread_logic_are_harmless(made):
    verilog, manifest = made("shift-add")
    for number, name in enumerate(re.findall(r"reg (?:\[\d+:0\] )?(\w+);", verilog)):
        verilog = re.sub(rf"\b{name}\b", f"r{number}", verilog)
    verilog = edited(
        verilog, "assign m_axis_tvalid =", "wire mine; assign m_axis_tvalid = mine;\n assign mine ="
    )
    assert prove_verilog(
        with_line(verilog, "// `ifdef NOTHING\nwire [3:0] spare = 4'bx;"), manifest, 60
    ).proved


@pytest.mark.parametrize(
    "fault",
    [*(each for each in RARE_FAULTS if each is not after_a_count), lambda text: after_a_count(text, 6)],
)
def test_a_rare_fault_is_refuted(made, fault):
    verilog, manifest = made("shift-add")
    proof = prove_verilog(fault(verilog), manifest, 20)
    assert proof.verdict == "refuted" and proof.signal == "m_axis_tdata" and not proof.covers
    assert "module dut_counterexample" in proof.counterexample


def test_a_fault_too_far_off_to_reach_is_left_open(made):
    verilog, manifest = made("shift-add")
    proof = prove_verilog(after_a_count(verilog), manifest, 0.3)
    assert proof.verdict == "open" and "limit" in proof.reason and not proof.proved


def test_a_long_proof_pauses_to_search(made, monkeypatch):
    monkeypatch.setattr(verdict, "_FIRST_SEARCH_AFTER", 0)
    verilog, manifest = made("shift-add")
    endless = edited(after_a_count(verilog), r"\^ \(&count", "^ (!(&count)")
    assert prove_verilog(endless, manifest, 1e6).verdict == "refuted"


def test_ratios_that_are_out_of_reach_are_left_open_at_once(made):
    verilog, manifest = made("cic")
    proof = prove_verilog(verilog, manifest, 0.01)
    assert (proof.verdict, proof.signal) == ("open", "rate") and "each ratio" in proof.reason


@pytest.mark.parametrize(
    ("design", "pattern", "new", "signal"),
    [
        ("shift-add", r"flowing <= m_axis_tready[^;]*", "flowing <= 1'b1", "m_axis_t"),
        ("shift-add", r"clear_history <= rst", "clear_history <= 1'b0", "m_axis_tdata"),
        ("shift-add", r"(assign s_axis_tready = )[^;]*", r"\1flowing", "s_axis_tready"),
        ("shift-add", r"(assign s_axis_tready = )[^;]*", r"\g<1>1'b0", "m_axis_tvalid"),
        ("shift-add", r"(assign m_axis_tvalid = )[^;]*", r"\g<1>1'b0", "m_axis_tvalid"),
        ("shift-add", r"(assign m_axis_tdata = \{\{\d+\{)[^}]*", r"\g<1>1'b0", "m_axis_tdata"),
        ("folded", r"history_full <= 1'b0", "history_full <= history_full", "m_axis_tdata"),
        ("serial", r"(assign overrun = )[^;]*", r"\g<1>1'b0", "overrun"),
        ("biquad", r"(assign m_axis_tid = )", r"\1~", "m_axis_tid"),
        pytest.param(
            "chain", r"\|\| s_axis_tlast", "&& s_axis_tlast", "m_axis_tlast", marks=pytest.mark.long
        ),
        pytest.param("cic", r"rate < 3'd3", "rate < 3'd2", "m_axis_t", marks=pytest.mark.long),
    ],
)
def test_a_broken_protocol_is_refuted(made, design, pattern, new, signal):
    verilog, manifest = made(design)
    proof = prove_verilog(edited(verilog, pattern, new), manifest, 20)
    assert proof.verdict == "refuted" and proof.signal.startswith(signal), proof


@pytest.mark.parametrize(
    ("design", "change"),
    [
        ("shift-add", {"rounding": "half_up"}),
        ("saturating", {"rounding": "floor"}),
        ("saturating", {"overflow": "wrap"}),
        ("shift-add", {"low": -100}),
        ("shift-add", {"a_later_field": 1}),
    ],
)
def test_other_nodes_are_not_proved(made, design, change):
    verilog, manifest = made(design)
    manifest["quantised"]["nodes"][-1] |= change
    assert not prove_verilog(verilog, manifest, 0.5).proved


@pytest.mark.long
def test_another_weight_is_not_proved(every_design):
    verilog, manifest = every_design
    node = manifest["quantised"]["nodes"][-1 if manifest["input"]["wraps"] else 0]
    node["loaded"] = [[*term[:3], -term[3]] for term in node.get("loaded", ())]
    node["terms"] = [
        [source, delay, weight - (weight > 0) + (weight < 0)] for source, delay, weight in node["terms"]
    ]
    proof = prove_verilog(verilog, manifest, 4)
    assert not proof.proved and "limit" not in proof.reason


@pytest.mark.parametrize(
    ("pattern", "new"),
    [
        (" && !load_too_long", ""),
        (r"newest_bank <= [^;]*", "newest_bank <= newest_bank"),
        (r"if \(load_taken\) begin(\s+(//.*\s+)?spare_word)", r"if (s_axis_reload_tvalid) begin\1"),
        (r"(word0\w* <= spare_word)0", r"\g<1>1"),
        (r"(word1\w* <= )spare_word1", r"\1-spare_word1"),
        (r"(switch_s1 = )[^;]*", r"\g<1>1'b1"),
        (r"bank_s1 <= newest_bank", "bank_s1 <= newest_bank ^ load_complete"),
        (r"(\bword0\w* = )[^;]*", r"\g<1>1"),
    ],
)
def test_a_fault_in_reloading_is_refuted(made, pattern, new):
    verilog, manifest = made("reloaded")
    proof = prove_verilog(edited(verilog, pattern, new), manifest, 20)
    assert proof.verdict == "refuted"


@pytest.mark.parametrize("step", [-1, 1])
def test_the_latency_is_exact(made, step):
    verilog, manifest = made("shift-add")
    manifest["hardware"]["latency"] += step
    assert prove_verilog(verilog, manifest, 20).signal == "m_axis_tvalid"


def test_a_folder_of_the_first_format_is_proved():
    folder = min((Path(__file__).parents[2] / "stored").rglob("manifest.json")).parent
    manifest = upgraded(read_manifest(folder))
    assert prove_verilog((folder / f"{manifest['name']}.v").read_text(), manifest, 60).proved


def test_a_wrong_guess_only_fails_the_proof(made, monkeypatch):
    honest = Guesses.__call__
    monkeypatch.setattr(
        Guesses, "__call__", lambda *args: {key: value[::-1] for key, value in honest(*args).items()}
    )
    assert prove_verilog(*made("biquad"), 0.5).verdict == "open"


def test_a_range_that_a_guess_states_is_not_believed(made, monkeypatch):
    honest = Guesses.__call__

    def narrowed(*args):
        forms = {}
        return {
            stream: tuple((forms.setdefault(form, form.within(0, 0)), index) for form, index in value)
            for stream, value in honest(*args).items()
        }

    monkeypatch.setattr(Guesses, "__call__", narrowed)
    assert prove_verilog(*made("biquad"), 60).proved


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("`ifdef SYNTHESIS\nassign m_axis_tvalid = 0;\n`endif", "`ifdef"),
        ("// synthesis translate_off", "translate_off"),
        ("assign m_axis_tvalid = 1'b1;", "a second driver"),
        ("always @(posedge clk) flowing <= 0;", "a second always block"),
        ("reg r; always @(negedge clk) r <= 0;", "rising edge"),
        ("reg r; always @(posedge {clk, 1'b0}) r <= 0;", "rising edge"),
        ("reg r; always @(posedge clk or posedge rst) r <= 0;", "rising edge"),
        ("reg r; always @* if (rst) r = 0;", "rising edge"),
        ("reg r; always @(posedge clk) r = 0;", "blocking"),
        ("reg r; always @(posedge clk) r <= #1 0;", "this statement"),
        ("initial #100 flowing = 0;", "this statement"),
        ("initial force flowing = 0;", "this statement"),
        ("initial flowing = 0;", "not one constant"),
        ("wire #1 w = rst;", "this kind of net"),
        ("wire a, b; assign a = !b; assign b = a;", "combinational loop"),
        ("wire w; not (w, rst);", "this construct"),
        ("reg m [0:2]; wire w = m[s_axis_tdata[1:0]];", "outside its memory"),
        ("wire w = f(0); function f(input a); f = a; endfunction", "does not cover"),
        ("wire w = g.v; generate if (1) begin : g wire v = 0; end endgenerate", "does not cover"),
        ("endmodule module other;", "alone"),
        ("assign = ;", "does not compile"),
    ],
)
def test_what_tools_may_read_differently_is_left_open(made, line, said):
    verilog, manifest = made("shift-add")
    proof = prove_verilog(with_line(verilog, line), manifest, 0.5)
    assert proof.verdict == "open" and said in proof.reason


@pytest.mark.parametrize("value", ["1'bx", "1'bz", "floating", "clk"])
def test_an_output_may_not_depend_on_what_has_no_level(made, value):
    verilog, manifest = made("shift-add")
    verilog = edited(
        verilog, "assign m_axis_tvalid =", f"wire floating; assign m_axis_tvalid = ({value} & 1'b0) |"
    )
    assert prove_verilog(verilog, manifest, 0.5).verdict == "open"


def test_the_checker_imports_nothing_else_of_tapsmith():
    for path in Path(checker.__file__).parent.rglob("*.py"):
        outside = r"\." * (len(path.relative_to(Path(checker.__file__).parent).parts) + 1)
        assert not re.search(
            rf"^\s*(from {outside}|(from|import) tapsmith)", path.read_text(), re.MULTILINE
        ), path
