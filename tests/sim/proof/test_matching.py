"""Designs whose arithmetic is hard to match with the nodes, and wrong edits of each."""

import json
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from tapsmith.cli.builds.manifest import Build, manifest_text
from tapsmith.designer import Coefficients, Input, Output, Rate, cic, coefficients, quantise
from tapsmith.hdl import Filter, Hardware, to_verilog
from tapsmith.sim.proof import steps
from tapsmith.sim.proof.checker.contract import Contract, Sample
from tapsmith.sim.proof.checker.gates import Gates
from tapsmith.sim.proof.checker.netlist import Deadline, Unproved
from tapsmith.sim.proof.checker.reader import read_verilog
from tapsmith.sim.proof.untrusted.reference import Reference

LOWPASS = coefficients(sos=signal.ellip(2, 0.5, 50, 0.3, output="sos"))
PRUNED = {"output": Output(bits=12, fraction=0, rounding="floor", overflow="wrap", truncate=True)}
# A design, its hardware, and the rest of the arguments of `quantise`.
DESIGNS = {
    "pruned": (cic(order=3, rate=Rate(down=8, phase=2)), Hardware(), PRUNED | {"input": Input(bits=12)}),
    "one bit": (LOWPASS, Hardware(), {"input": Input(bits=1, signed=False)}),
    "look-ahead": (
        LOWPASS,
        Hardware(),
        {
            "input": Input(bits=8),
            "coefficients": Coefficients(bits=6, search="round", structure="look_ahead"),
        },
    ),
    "digit-serial": (coefficients([13, -57, 91]), Hardware(clocks_per_sample=8), {"input": Input(bits=24)}),
}


@cache
def _made(name):
    design, hardware, options = DESIGNS[name]
    options = {"coefficients": Coefficients(bits=8, search="round")} | options
    component = Filter(quantise(design, **options), hardware)
    built = Build(
        folder=Path(), name="dut", quantised=component.quantised, hardware=hardware, datapath=component.counts
    )
    return to_verilog(component, "dut"), manifest_text(built)


def made(name):
    return _made(name)[0], json.loads(_made(name)[1])


def stop(verilog, manifest):
    """Why the proof stops, or None if it does not. No counterexample is sought."""
    gates = Gates()
    try:
        contract = Contract(manifest)
        steps.check(gates, read_verilog(verilog, "dut", contract.clock), contract, Deadline(60))
    except Unproved as error:
        return str(error)
    return None


@pytest.mark.parametrize("name", DESIGNS)
def test_it_is_proved(name):
    assert stop(*made(name)) is None


@pytest.mark.long
@pytest.mark.parametrize("name", DESIGNS)
def test_a_difference_for_its_last_sum_is_not(name):
    verilog, manifest = made(name)
    code = re.sub(r"//.*", "", verilog)
    *_, last = re.finditer(r" \+ (?=\$signed|\{)", code)
    assert re.search("not shown|no value", stop(f"{code[: last.start()]} - {code[last.end() :]}", manifest))


@pytest.mark.parametrize("stage", [1, 5])
def test_another_cut_is_not_proved(stage):
    verilog, manifest = made("pruned")
    cuts = manifest["quantised"]["nodes"][0]["truncation"]["cuts"]
    cuts[stage] += 1
    assert re.search("not shown|no value", stop(verilog, manifest))


def test_cuts_in_what_is_no_cic_filter_are_refused():
    verilog, manifest = made("pruned")
    manifest["quantised"]["nodes"][0]["terms"][1][2] += 1
    assert "not a CIC" in stop(verilog, manifest)


def test_the_nodes_of_a_pruned_filter_cut_each_stage_as_the_manifest_says():
    _, manifest = made("pruned")
    (node,), codes = manifest["quantised"]["nodes"], np.random.default_rng(0).integers(-2048, 2048, 200)
    words, cuts = codes, node["truncation"]["cuts"]
    assert len(set(cuts)) > 2
    for cut in cuts[:3]:
        words = np.cumsum(words >> cut << cut)
    words = words[2::8]
    for cut in cuts[3:]:
        words = np.diff(words >> cut << cut, prepend=0)
    contract = Contract(manifest)
    reference = Reference(contract, lambda index, path: int(codes[index]))
    found = [reference.code(Sample(len(contract.nodes), index, 0)) for index in range(2, 200, 8)]
    assert found == (((words * node["terms"][0][2] >> node["shift"]) + 2048) % 4096 - 2048).tolist()
