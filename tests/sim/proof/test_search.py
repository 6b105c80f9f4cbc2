"""The search for a counterexample finds faults, and finds none where there is none."""

import pytest
from planted_faults import (
    RARE_FAULTS,
    after_a_count,
    edited,
    in_a_long_stall,
    misreading,
    on_one_value,
    rerouted,
)

from tapsmith.sim.proof.checker.contract import Contract, ratios_of
from tapsmith.sim.proof.checker.netlist import Deadline
from tapsmith.sim.proof.checker.reader import read_verilog
from tapsmith.sim.proof.untrusted.search import Search
from tapsmith.sim.proof.untrusted.simulation import first_fault, replayed
from tapsmith.sim.proof.untrusted.simulation import testbench as bench_of
from tapsmith.sim.proof.verdict import prove_verilog


def search_of(verilog, manifest, seconds=20):
    contract = Contract(manifest, ratios_of(manifest)[0])
    return Search(read_verilog(verilog, "dut", contract.clock), contract, Deadline(seconds))


def port_at_fault(verilog, manifest):
    """The port that breaks its rules when Icarus plays the search's counterexample."""
    search = search_of(verilog, manifest)
    contract, clocks = search.contract, search.counterexample()
    assert clocks
    bench = bench_of(contract, "dut", clocks, "a fault")
    number, role, _ = first_fault(contract, replayed(contract, verilog, bench, clocks, 60))
    assert number == len(clocks) - 1
    return contract.ports[role][0]


def test_right_hardware_has_no_counterexample(every_design):
    search = search_of(*every_design, 0.1)
    assert search.counterexample() is None and search.clocks


@pytest.mark.parametrize(
    ("pattern", "new", "port"),
    [
        (" && !load_too_long", "", "reload_error"),
        (r"newest_bank <= [^;]*", "newest_bank <= newest_bank", "m_axis_tdata"),
        (
            r"if \(load_taken\) begin(\s+(//.*\s+)?spare_word)",
            r"if (s_axis_reload_tvalid) begin\1",
            "m_axis_tdata",
        ),
        (r"(word0\w* <= spare_word)0", r"\g<1>1", "m_axis_tdata"),
        (r"(word1\w* <= )spare_word1", r"\1-spare_word1", "m_axis_tdata"),
        (r"(switch_s1 = )[^;]*", r"\g<1>1'b1", "m_axis_tdata"),
        (r"bank_s1 <= newest_bank", "bank_s1 <= newest_bank ^ load_complete", "m_axis_tdata"),
        (r"(\bword0\w* = )[^;]*", r"\g<1>1", "m_axis_tdata"),
        # A reset must drop a half-sent packet, and keep the loaded set.
        (r"load_number <= 2'd0", "", "reload_error|m_axis_tdata"),
        (r"load_error <= 1'b0", "", "reload_error"),
        (r"(word2 <= spare_word2;.*\s+end\s+end)", r"\1 if (rst) word2 <= 128;", "m_axis_tdata"),
        # A new set must wait for a stall to end, and padding must be ignored.
        (r"(load_wanted = )[^;]*", r"\g<1>1'b1", "m_axis_tdata"),
        (
            r"s_axis_reload_tdata\[9:0\]",
            "{s_axis_reload_tdata[15], s_axis_reload_tdata[8:0]}",
            "m_axis_tdata",
        ),
        (r"(reload_error = load_error)", r"\1 && flowing", "reload_error"),
        (r"(s_axis_reload_tready = load_wanted) && !rst", r"\1", "s_axis_reload_tready"),
        (r"(load_wanted = )[^;]*", r"\1!newest_bank", "s_axis_reload_tready"),
    ],
)
def test_a_fault_in_reloading_is_found(made, pattern, new, port):
    verilog, manifest = made("reloaded")
    assert port_at_fault(edited(verilog, pattern, new), manifest) in port.split("|")


def test_one_misread_word_of_a_packet_is_refuted(made):
    verilog, manifest = made("reloaded")
    port = "s_axis_reload_tdata"
    proof = prove_verilog(misreading(verilog, f"{port} == 16'h5ac3", signal=port), manifest, 60)
    assert proof.verdict == "refuted" and f"{port} = 16'h5ac3" in proof.counterexample


def test_a_ready_that_hangs_is_found_where_the_rate_changes(made):
    verilog, manifest = made("rational")
    verilog = edited(verilog, r"(assign s_axis_tready = )[^;]*", r"\g<1>1'b0")
    verilog = rerouted(verilog, "s_axis_tvalid", "assign planted = 0;")
    assert port_at_fault(verilog, manifest) == "s_axis_tready"


@pytest.mark.long
def test_a_fault_after_1000_samples_at_full_scale_is_found(made):
    verilog, manifest = made("shift-add")
    logic = "reg signed [26:0] total = 0; always @(posedge clk) if (s_axis_tvalid && s_axis_tready)"
    logic += " total <= total + $signed(s_axis_tdata);"
    assert port_at_fault(misreading(verilog, "total[26:25] == 1", logic), manifest) == "m_axis_tdata"


@pytest.mark.parametrize("register", ["sample_z0", "sample_z8", "lane0_addend", "accumulator", "fir_s1"])
def test_one_value_is_found_wherever_it_is_misread(made, register):
    verilog, manifest = made("serial")
    assert port_at_fault(on_one_value(verilog, register, 0x3_91E7), manifest) == "out_data"


@pytest.mark.long
@pytest.mark.parametrize("design", ["folded", "serial", "cic", "reloaded"])
def test_rare_faults_are_found_in_other_hardware(made, design):
    verilog, manifest = made(design)
    for fault in RARE_FAULTS:
        faulty = fault(verilog, 9) if fault in (after_a_count, in_a_long_stall) else fault(verilog)
        assert port_at_fault(faulty, manifest).endswith("data"), fault


@pytest.mark.long
def test_a_fault_after_65535_inputs_is_found(made):
    verilog, manifest = made("wrapping")
    assert port_at_fault(after_a_count(verilog, 16), manifest) == "m_axis_tdata"
