"""Faults in RAMs and banks are never proved, whatever the hints say."""

import pytest
from planted_faults import edited

from tapsmith.sim.proof import steps, verdict
from tapsmith.sim.proof.checker.control.rings import Ring
from tapsmith.sim.proof.verdict import prove_verilog

PLACE = r"(lane1a_fill_place <= lane0a_place\[3:0\])"


@pytest.fixture
def stop(monkeypatch):
    """The reason for which the checker alone stops, or None."""
    monkeypatch.setattr(verdict, "_refuted", lambda *_: None)

    def reason(verilog, manifest):
        said = prove_verilog(verilog, manifest, 60).reason
        assert not said or not any(word in said for word in ("limit", "compile", "cover")), said
        return said

    return reason


@pytest.mark.parametrize(
    ("design", "pattern", "new"),
    [
        ("rings", PLACE, r"\1 + 4'd1"),
        ("rings", PLACE, r"\1 ^ {3'd0, history_full && &samples_seen}"),
        ("rings", r"if \(lane1a_filling\)", "if (lane1a_filling || (idle && !running && history_full))"),
        ("rings", r"if \(lane1a_filling\)", "if (lane1a_filling && samples_seen != 5'd1)"),
        ("rings", r"(lane1a_known <= )[^;]*", r"\g<1>1'b1"),
        ("rings", r"(lane1a_known <= history_full \|\|)", r"\1 &lane1a_place ||"),
        ("rings", r"lane0a_history\[lane0a_place\[3:0\]\]", "lane0a_history[{1'b0, lane0a_place[2:0]}]"),
        ("reloaded in RAM", r"\[\{!newest_bank,", "[{newest_bank,"),
        ("reloaded in RAM", r"\[\{step_bank,", "[{newest_bank,"),
        ("reloaded in RAM", r"(load_wanted = )[^;]*", r"\g<1>1'b1"),
        ("reloaded in RAM", r"(newest_bank, load_number)\}", r"\1 ^ 3'd1}"),
        ("reloaded in RAM", r"reload_error = load_error", r"\g<0> || rst"),
        ("reloaded in RAM", r"16'sd297", "16'sd296"),
        ("reloaded in RAM", r"(load_number <= 3'd0;)", r"\1 newest_bank <= 0;"),
    ],
)
def test_a_fault_in_a_ram_or_a_bank_is_not_proved(made, stop, design, pattern, new):
    verilog, manifest = made(design)
    assert stop(edited(verilog, pattern, new), manifest)


def test_rings_are_proved_by_counting(made, stop, monkeypatch):
    rings, writers = set(), Ring.writers
    monkeypatch.setattr(Ring, "writers", lambda ring, *args: rings.add(ring.hint.ram) or writers(ring, *args))
    assert stop(*made("rings")) is None and len(rings) == 2


@pytest.mark.parametrize("change", [{"stride": 2}, {"bits": 3}, None])
def test_a_wrong_hint_changes_no_answer(made, stop, monkeypatch, change):
    honest = steps.ring_hints
    monkeypatch.setattr(
        steps, "ring_hints", lambda *args: [each._replace(**change) for each in honest(*args) if change]
    )
    verilog, manifest = made("folded")
    assert stop(verilog, manifest) is None
    assert stop(edited(verilog, r"history\[samples_seen\]", "history[{samples_seen[3:1], 1'b0}]"), manifest)


def test_seeds_can_only_add_to_what_is_checked(made, stop, monkeypatch):
    verilog, manifest = made("shift-add")
    monkeypatch.setattr(steps, "seeds", lambda control, _: control.gates.false)
    assert stop(verilog, manifest) is None
    assert stop(edited(verilog, r"flowing <= m_axis_tready[^;]*", "flowing <= 1'b1"), manifest)
    monkeypatch.setattr(steps, "seeds", lambda control, _: control.gates.true)
    assert stop(verilog, manifest)


@pytest.mark.parametrize(
    ("design", "port", "condition"),
    [
        # A sink may wait for tvalid before it raises tready.
        ("reloaded", "s_axis_tready", "m_axis_tready"),
        ("reloaded", "s_axis_reload_tready", "m_axis_tready"),
        # It may also stall on every other clock.
        ("reloaded", "s_axis_reload_tready", "s_axis_tready && (m_axis_tready || !m_axis_tvalid)"),
        ("chain", "s_axis_tready", "!gate || !s_axis_tvalid"),
    ],
)
def test_a_port_that_is_ready_too_seldom_is_not_proved(made, stop, design, port, condition):
    verilog, manifest = made(design)
    valid = port.replace("ready", "valid")
    gate = f"reg gate = 1; always @(posedge clk) gate <= rst || {condition}; wire offered = {valid} && gate;"
    head, ports, body = verilog.partition("\n);\n")
    body = edited(body.replace(valid, "offered"), f"assign {port} = ", r"\g<0>gate && ")
    assert "low" in stop(f"{head}{ports}{gate}\n{body}", manifest)
