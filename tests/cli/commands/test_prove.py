import json
import sys
from pathlib import Path

import pytest
from planted_faults import on_one_value

from tapsmith.cli import open_build, prove
from tapsmith.cli.builds.report import report_html

pytestmark = pytest.mark.usefixtures("no_pages")
SPEC = 'design = { method = "coefficients", b = [3, -7, 11] }\ninput = { bits = 32 }\n'


@pytest.fixture
def folder(tapsmith):
    Path("dut.toml").write_text(SPEC)
    assert tapsmith("build", "dut.toml", "--no-verify")[0] == 0
    return Path("build/dut")


def recorded(folder):
    return json.loads((folder / "manifest.json").read_text())["proof"]


def test_the_three_answers(tapsmith, folder):
    assert recorded(folder) is None
    verilog, counterexample = (folder / "dut.v").read_text(), folder / "bench/counterexample.v"

    (folder / "dut.v").write_text(on_one_value(verilog))
    status, _, said = tapsmith("prove", folder)
    assert status == 1 and "REFUTED" in said and "PROVED" not in said
    assert "s_axis_tdata = 32'h5ac391e7" in counterexample.read_text()
    assert (recorded(folder)["proved"], recorded(folder)["verdict"]) == (False, "refuted")

    (folder / "dut.v").write_text(f"`define X\n{verilog}")
    status, _, said = tapsmith("prove", folder)
    assert status == 1 and "OPEN" in said and not counterexample.exists()
    page = report_html(open_build(folder))
    assert "neither proved nor refuted" in page and "<strong>FAIL" not in page

    (folder / "dut.v").write_text(verilog)
    status, _, said = tapsmith("prove", folder)
    assert status == 0 and "PROVED" in said
    assert recorded(folder)["proved"] and recorded(folder)["covers"] and recorded(folder)["assumes"]
    assert prove(folder) == open_build(folder).proof


def test_a_proof_is_forgotten_once_the_verilog_is_edited(tapsmith, folder):
    assert prove(folder).proved
    assert tapsmith("verify", folder, "--samples", "50")[0] == 0 and recorded(folder)["proved"]
    (folder / "dut.v").write_text(on_one_value((folder / "dut.v").read_text()))
    assert tapsmith("verify", folder, "--samples", "50")[0] == 0 and recorded(folder) is None
    assert "has not been proved" in report_html(open_build(folder))


def test_a_line_is_not_read_where_tools_see_a_comment(folder):
    verilog = (folder / "dut.v").read_bytes()
    (folder / "dut.v").write_bytes(verilog.replace(b"\n", b"\r\n"))
    assert prove(folder).proved
    (folder / "dut.v").write_bytes(
        verilog.replace(b"  assign m_axis_tvalid", b"// note\r assign m_axis_tvalid")
    )
    assert prove(folder).verdict == "open"


def test_the_proof_is_of_the_manifest_as_it_is_recorded(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["rate"], manifest["hardware"]["latency"] = None, float(manifest["hardware"]["latency"])
    (folder / "manifest.json").write_text(json.dumps(manifest))
    assert prove(folder).proved
    assert json.loads((folder / "manifest.json").read_text())["rate"]["down"] == 1


def test_a_build_proves_when_asked(tapsmith, folder):
    status, _, said = tapsmith("build", "dut.toml", "--no-verify", "--prove")
    assert status == 0 and "equals the nodes" in said and recorded(folder)["proved"]


def test_a_missing_package_is_named_before_any_work(tapsmith, folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyslang", None)
    for command in ("prove", folder), ("build", "dut.toml", "--prove"):
        status, _, said = tapsmith(*command)
        assert status == 2 and "pip install" in said and "Designing" not in said
