import json
from functools import cache
from pathlib import Path

import pytest
from scipy import signal

from tapsmith.cli.builds.manifest import Build, manifest_text
from tapsmith.designer import (
    Coefficients,
    Input,
    Output,
    Rate,
    Stage,
    allpass,
    chain,
    cic,
    coefficients,
    quantise,
)
from tapsmith.hdl import Filter, Hardware, to_verilog

TAPS = coefficients([0.11, -0.37, 0.93, 0.58, -0.23, 0.07])
BIQUAD = coefficients(sos=signal.butter(2, 0.2, output="sos"))
STAGES = [
    Stage(
        design={"method": "cic", "order": 2},
        rate=Rate(down=3),
        output=Output(fraction=1, rounding="half_even"),
    ),
    Stage(design={"method": "coefficients", "b": [0.3, 0.5, -0.1]}, rate=Rate(down=2, phase=1)),
]
NARROW = {"output": Output(bits=12, fraction=0, rounding="toward_zero")}
# A design, its hardware, and the rest of the arguments of `quantise`.
DESIGNS = {
    "shift-add": (TAPS, Hardware(), {}),
    "saturating": (TAPS, Hardware(interface="strobe", multipliers="dsp", samples_per_clock=2), NARROW),
    "biquad": (BIQUAD, Hardware(channels=2, paths=2, tid=True, reset="active_low"), {}),
    "lattice": (allpass(order=2), Hardware(pipeline="none"), {"structure": "lattice"}),
    "folded": (
        coefficients([0.03 * k - 0.2 for k in range(11)]),
        Hardware(multipliers="dsp", clocks_per_sample=12),
        {},
    ),
    "rings": (
        coefficients([0.03 * k - 0.4 for k in range(24)]),
        Hardware(multipliers="dsp", clocks_per_sample=12),
        {},
    ),
    "reloaded in RAM": (
        TAPS,
        Hardware(multipliers="dsp", clocks_per_sample=6, interface="strobe"),
        {"reload": True},
    ),
    "serial": (
        coefficients([0.03 * k * k - 0.7 for k in range(9)]),
        Hardware(clocks_per_sample=99, interface="strobe", overrun=True),
        {},
    ),
    "truncated": (TAPS, Hardware(), {"output": Output(fraction=0, truncate=True)}),
    "reloaded": (coefficients([3, -5, 2]), Hardware(pipeline=2), {"reload": True}),
    "reloaded biquad": (BIQUAD, Hardware(pipeline="none"), {"reload": True}),
    "look-ahead": (BIQUAD, Hardware(), {"structure": "look_ahead"}),
    "wrapping": (coefficients([1, 2, -2, -1]), Hardware(), {"input": Input(signed=False, wraps=True)}),
    "rational": (TAPS.at_rate(Rate(up=3, down=2)), Hardware(tlast=True, tuser_bits=3), {}),
    "cic": (cic(order=3, rate=Rate(down=4, least=3)), Hardware(), {"input": Input(bits=24)}),
    "chain": (chain(stages=STAGES), Hardware(tlast=True, tuser_bits=2), {}),
}


@cache
def _made(name):
    design, hardware, options = DESIGNS[name]
    options = dict(options)
    words = {key: options.pop(key) for key in ("structure", "reload") if key in options}
    component = Filter(
        quantise(design, coefficients=Coefficients(bits=10, search="round", **words), **options), hardware
    )
    built = Build(
        folder=Path(), name="dut", quantised=component.quantised, hardware=hardware, datapath=component.counts
    )
    return to_verilog(component, "dut"), manifest_text(built)


@pytest.fixture
def made():
    """The Verilog of a design, and a fresh copy of its manifest."""
    return lambda name: (_made(name)[0], json.loads(_made(name)[1]))


@pytest.fixture(params=DESIGNS)
def every_design(request, made):
    return made(request.param)
