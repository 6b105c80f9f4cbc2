"""A chain's response, limits and bounds are those of the whole, as SciPy finds them stage by stage."""

import numpy as np
import pytest
from scipy import signal

from tapsmith.designer import (
    Coefficients,
    Input,
    Output,
    Rate,
    Require,
    SpecError,
    Stage,
    auto,
    chain,
    quantise,
)
from tapsmith.sim import Model

pytestmark = pytest.mark.filterwarnings("ignore::tapsmith.designer.DesignWarning")

CIC = {"method": "cic", "order": 4}
LIMITS = Require(passband_error=0.005, stopband_db=-55)


def stage(design, up=1, down=1, **keys):
    return Stage(design=design, rate=Rate(up=up, down=down), **keys)


def fitted(taps, **keys):
    return {"method": "minimax", "taps": taps, "compensate": True, **keys}


def measured(found, edge):
    """The passband's error, and the worst alias or image in dB, from the whole filter's taps."""
    rate, k = found.rate, found.design.target.derivative
    passed = np.linspace(edge / 300, edge, 300) * np.pi
    images = np.concatenate(
        [
            2 * np.pi * n / r + sign * passed
            for r in (rate.up, rate.down)
            for n in range(1, r)
            for sign in (1, -1)
        ]
    )
    gains = [
        np.abs(signal.freqz(found.b, found.a, worN=each)[1]) / rate.up / found.gain
        for each in (passed, images)
    ]
    return np.abs(gains[0] / (passed * rate.up) ** k - 1).max(), 20 * np.log10(gains[1].max())


CHAINS = {
    "down": (
        [stage(CIC, down=10), stage({"method": "halfband", "taps": 15}, down=2), stage(fitted(17), down=2)],
        0.01,
    ),
    "up": ([stage(fitted(19), up=2), stage(CIC, up=6)], 0.03),
    "rational": ([stage(CIC, down=5), stage(fitted(41), up=2, down=3)], 0.02),
}


@pytest.mark.parametrize("name", CHAINS)
def test_a_compensated_chain_meets_its_limits_and_its_bounds(name):
    stages, edge = CHAINS[name]
    found = quantise(chain(stages=stages, passband=[0, edge]), require=LIMITS)
    error, alias = measured(found, edge)
    assert found.meets_requirements and found.gain == 1 and error <= 0.005 and alias <= -55
    assert (found.measures.passband_error, found.measures.stopband_db) == pytest.approx(
        (error, alias), rel=0.01
    )

    codes = np.random.default_rng(0).choice([-32768, 32767], 3000)
    outputs = Model(found).process(codes)
    for b, bound in ((found.b, found.bounds.rounding), (found.design.b, found.bounds.total)):
        wanted = signal.upfirdn(b, codes, found.rate.up, found.rate.down)[: len(outputs)] / found.scale
        assert np.abs(outputs - wanted).max() <= bound
    assert found.bounds.rounding < 1


def test_compensating_flattens_the_droop():
    plain = {"method": "minimax", "taps": 21}
    errors = [
        chain(stages=[stage(CIC, down=8), stage(last, down=2)], passband=[0, 0.03]).measures.passband_error
        for last in (plain, fitted(21))
    ]
    droop = 1 - (np.sin(0.12 * np.pi) / (8 * np.sin(0.015 * np.pi))) ** 4
    assert errors[0] == pytest.approx(droop, rel=0.05) and errors[1] < 0.001


@pytest.mark.parametrize("first", [CIC, {"method": "halfband", "taps": 11}])
def test_a_slow_stage_differentiates_a_wrapping_counter(first):
    stages = [stage(first, down=2 if "taps" in first else 10), stage(fitted(24), down=4)]
    design = chain(stages=stages, derivative=1, passband=[0, 3], sample_rate=1000)
    found = quantise(
        design, input=Input(bits=8, signed=False, wraps=True), require=Require(relative_error=0.002)
    )
    speeds = Model(found).process(np.arange(2000) * 37 % 256) * found.scale
    assert found.meets_requirements and speeds[-10:] == pytest.approx(37000, rel=0.003)


def test_a_wrapping_counter_s_slope_can_be_interpolated():
    slope, spread = [0.5, 0, -0.5], [0.25, 0.5, 0.75, 0.5, 0.25]
    stages = [
        stage({"method": "coefficients", "derivative": 1, "b": slope}),
        stage({"method": "coefficients", "b": spread}, up=3),
    ]
    design = chain(stages=stages, derivative=1, passband=[0, 0.05])
    found = quantise(design, input=Input(bits=8, signed=False, wraps=True), output=Output(fraction="full"))
    position = np.cumsum(np.random.default_rng(0).integers(-100, 128, 200))
    wanted = signal.upfirdn(spread, signal.lfilter(slope, 1, position), up=3)[:600]
    assert np.array_equal(Model(found).process(position % 256) * found.scale, wanted)


@pytest.mark.parametrize(("ratio", "gain"), [(8, "exact"), (10, "free")])
def test_a_chain_s_gain_can_be_exact(ratio, gain):
    design = chain(
        stages=[stage(CIC, down=ratio), stage(fitted(16), down=2)], derivative=1, passband=[0, 0.01]
    )
    found = quantise(
        design, require=Require(gain_error=0, relative_error=0.01, gain=gain), output=Output(fraction="full")
    )
    assert found.meets_requirements and Model(found).process(range(1000))[-1] * found.scale == pytest.approx(
        1, abs=1e-14
    )


def test_a_recursive_stage_runs_at_its_own_rate():
    blocker = {"method": "coefficients", "b": [1, -1], "a": [1, -0.99]}
    found = quantise(chain(stages=[stage(CIC, down=16), stage(blocker)]))
    codes = np.random.default_rng(0).integers(-32768, 32768, 8000)
    wanted = signal.lfilter([1, -1], [1, -0.99], signal.upfirdn(found.design.parts[0].b, codes, 1, 16)[:500])
    assert np.abs(Model(found).process(codes) - wanted / found.scale).max() <= found.bounds.total


def test_a_stage_keeps_the_words_that_it_is_given():
    stages = [
        stage(CIC, down=8, output=Output(bits=18, rounding="floor")),
        stage(fitted(15), down=2, coefficients=Coefficients(bits=9)),
    ]
    first, last = quantise(chain(stages=stages, passband=[0, 0.02])).nodes
    assert (first.bits, first.fraction, first.rounding) == (18, 2, "floor")
    assert max(abs(term.weight) for term in last.terms) <= 256


@pytest.mark.parametrize(
    ("stages", "keys", "mend"),
    [
        ([], {}, "1 to 16 stages"),
        ([stage(CIC, down=4), stage(CIC, up=2)], {}, "share a factor"),
        ([stage(CIC, down=4), stage({"method": "savgol", "taps": 5, "derivative": 1})], {}, "derivative 1"),
        ([stage(CIC, down=4), stage(fitted(9))], {}, "stage 2: compensate needs a passband"),
        (
            [stage(CIC, down=4), stage({"method": "savgol", "taps": 5, "compensate": True})],
            {"passband": [0, 0.1]},
            "minimax",
        ),
        ([stage({**CIC, "oder": 1}, down=4)], {}, "stage 1: .*Did you mean order"),
        ([stage(CIC, down=4, output=Output(bits=12, fraction=0)), stage(CIC, down=2)], {}, "need 16 bits"),
    ],
)
def test_a_chain_that_cannot_work_is_refused_with_the_mend(stages, keys, mend):
    with pytest.raises(SpecError, match=mend):
        quantise(chain(stages=stages, **keys))


@pytest.mark.parametrize(
    ("rate", "derivative", "edge"),
    [
        (Rate(down=48, phase=47), 0, 0.006),
        (Rate(up=20), 0, 0.02),
        (Rate(down=30), 1, 0.005),
        (Rate(up=2, down=15), 0, 0.01),
    ],
)
def test_auto_plans_a_chain_that_meets_the_limits(rate, derivative, edge):
    ranking = auto(
        derivative=derivative,
        passband=[0, edge],
        rate=rate,
        require=Require(relative_error=0.02, stopband_db=-60),
    )
    error, alias = measured(ranking.best, edge)
    assert ranking.best.rate == rate and error <= 0.02 and alias <= -60
    keys = {key: value for key, value in ranking.candidates[0].design.items() if key != "method"}
    assert chain(**keys).b.tolist() == ranking.best.design.b.tolist()


def test_auto_tries_moving_averages_for_a_narrow_band():
    ranking = auto(
        derivative=0,
        passband=[0, 0.002],
        stopbands=[0.04, 1],
        coefficients=Coefficients(search="round"),
        require=Require(passband_error=0.03, stopband_db=-35),
    )
    best, single = ranking.candidates[0], next(each for each in ranking.candidates if each.method != "chain")
    gains = [
        np.abs(signal.freqz(best.filter.b, worN=np.linspace(*band, 4000) * np.pi)[1])
        for band in ([0, 0.002], [0.04, 1])
    ]
    assert (
        best.adders < single.adders / 3
        and np.abs(gains[0] - 1).max() <= 0.03
        and gains[1].max() <= 10 ** (-35 / 20)
    )
    assert (best.filter.output.bits, best.filter.scale) == (single.filter.output.bits, single.filter.scale)
