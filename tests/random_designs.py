"""Seeded random filters, formats and architectures."""

import math
import warnings
from dataclasses import replace

import numpy as np
from scipy import signal

from tapsmith.designer import (
    Coefficients,
    Input,
    Output,
    Rate,
    Require,
    SpecError,
    Stage,
    allpass,
    chain,
    cic,
    coefficients,
    dc_blocker,
    halfband,
    iir,
    least_squares,
    notch,
    quantise,
    savgol,
)
from tapsmith.hdl import Filter, Hardware
from tapsmith.hdl.stage import least_clocks


def pick(random, *choices):
    return choices[random.integers(len(choices))]


def fir(random):
    taps = random.normal(size=pick(random, 1, 2, 3, 5, 8, 13, 30)) * pick(random, 1, 1, 0.05, 40)
    taps *= random.random(len(taps)) < pick(random, 1, 1, 0.6)
    shape = pick(random, "plain", "plain", "even", "odd", "negative", "integers")
    if shape in ("even", "odd"):
        taps = np.concatenate([taps, [0.0] * pick(random, 0, 1), taps[::-1] * (1 if shape == "even" else -1)])
    if shape == "integers":
        taps = np.rint(taps * 4)
    return coefficients(-np.abs(taps) if shape == "negative" else taps), "auto"


def differentiator(random):
    taps, derivative = pick(random, 8, 11, 24, 61), pick(random, 1, 1, 2)
    return least_squares(taps=taps, derivative=derivative, passband=[0, 0.2], stopbands=[[0.6, 1]]), "auto"


def classic(random):
    order, edge, kind = pick(random, 1, 2, 3, 4, 6), random.uniform(0.04, 0.8), pick(random, "low", "high")
    sos = pick(
        random,
        signal.butter(order, edge, kind, output="sos"),
        signal.ellip(order, 0.5, 50, edge, kind, output="sos"),
    )
    return coefficients(sos=sos), pick(random, "auto", "auto", "direct")


def denominator(random):
    pairs = random.uniform(0.1, 0.97, pick(random, 0, 1, 2)) * np.exp(1j * random.uniform(0.1, 3))
    return np.poly([*pairs, *pairs.conj(), random.uniform(-0.95, 0.95)]).real


def recursive(random):
    a = pick(random, denominator(random), denominator(random), [1, 0, 0, random.uniform(-0.9, 0.9)])
    return coefficients(random.normal(size=pick(random, 1, 3, 20)), a), pick(random, "auto", "direct")


def pure_allpass(random):
    return coefficients(allpass=denominator(random)), pick(random, "auto", "lattice")


def lattice(random):
    return coefficients(allpass=denominator(random)), "lattice"


def allpass_differentiator(random):
    lowpass = pick(random, None, {"order": 2, "edge": 0.4})
    design = allpass(order=pick(random, 1, 2, 3, 6), lowpass=lowpass)
    return design, pick(random, "auto", "auto", "lattice", "biquads", "direct")


def going_down(random, *ratios, up=1):
    down = pick(random, *ratios)
    return Rate(up=up, down=down, phase=pick(random, 0, down - 1, int(random.integers(down))))


def resampling(random, rate):
    """Given taps of any shape, or a design with bands."""
    if random.random() < 0.6:
        return fir(random)[0].at_rate(rate), "auto"
    taps, derivative = pick(random, 9, 16, 31), pick(random, 0, 0, 1)
    return least_squares(taps=taps, derivative=derivative, passband=[0, 0.5 / rate.ratio], rate=rate), "auto"


def decimator(random):
    return resampling(random, going_down(random, 2, 2, 3, 4, 7))


def interpolator(random):
    return resampling(random, Rate(up=pick(random, 2, 2, 3, 4, 7)))


def rational(random):
    return resampling(random, going_down(random, 2, 3, 4, 5, up=pick(random, 2, 3, 4)))


def recursive_decimator(random):
    design, structure = pick(random, classic, recursive)(random)
    return design.at_rate(going_down(random, 2, 3, 5)), structure


def half_band(random):
    rate = pick(random, None, Rate(up=2), going_down(random, 2), going_down(random, 2))
    return halfband(taps=pick(random, 3, 7, 11, 23), passband=[0, 0.25], rate=rate), "auto"


def cic_of(random, rate):
    return cic(order=pick(random, 1, 2, 3, 5), differential_delay=pick(random, 1, 1, 2), rate=rate), "auto"


def fixed_cic(random):
    return cic_of(random, pick(random, going_down(random, 2, 3, 5, 8), Rate(up=pick(random, 2, 3, 5, 8))))


def run_time_cic(random):
    ratio = pick(random, 3, 4, 6, 9)
    least = int(random.integers(1, ratio))
    down = Rate(down=ratio, least=least, phase=int(random.integers(least)))
    return cic_of(random, pick(random, down, Rate(up=ratio, least=least)))


def running_sum(random):
    rate = pick(random, None, None, None, going_down(random, 2, 3))
    if random.random() < 0.5:
        return cic(order=pick(random, 1, 1, 2, 3), length=pick(random, 3, 8, 21, 70), rate=rate), "auto"
    taps, derivative = pick(random, 9, 25, 63), pick(random, 0, 1, 1, 2)
    return savgol(taps=taps, polynomial=max(derivative, 2), derivative=derivative, rate=rate), "auto"


def compensated_chain(random):
    """With a derivative, its input may wrap."""
    front = Stage(design={"method": "cic", "order": pick(random, 1, 2, 3)}, rate=going_down(random, 2, 3, 4))
    fit = {
        "method": pick(random, "minimax", "least_squares"),
        "taps": pick(random, 7, 12),
        "compensate": True,
    }
    stages, derivative = [front, Stage(design=fit, rate=going_down(random, 1, 2))], pick(random, 0, 1)
    fit |= {"error": "relative"} if derivative else {}
    if not derivative and random.random() < 0.4:
        stages = [Stage(design=fit, rate=Rate(up=2)), Stage(design=front.design, rate=Rate(up=3))]
    edge = 0.4 / math.prod(stage.rate.ratio for stage in stages)
    return chain(stages=stages, derivative=derivative, passband=[0, edge]), "auto"


def mixed_chain(random):
    """Any stages in any order, with a recursive one among them half the time."""

    def stage(rate):
        taps = {"method": "coefficients", "b": random.normal(size=pick(random, 2, 3, 6))}
        is_cic = rate.changes and min(rate.up, rate.down) == 1 and random.random() < 0.4
        output = pick(random, None, None, Output(fraction=2, rounding=pick(random, "floor", "half_even")))
        return Stage(design={"method": "cic", "order": 2} if is_cic else taps, rate=rate, output=output)

    rates = [going_down(random, 2), pick(random, Rate(), Rate(up=3), Rate(up=3, down=2), Rate(down=3))]
    stages = [stage(rates[index]) for index in random.permutation(2)]
    if random.random() < 0.5:
        loop = {"method": "coefficients", "b": pick(random, [1], [1, -1]), "a": denominator(random)}
        stages.insert(int(random.integers(3)), Stage(design=loop))
    return chain(stages=[*stages[:-1], replace(stages[-1], output=None)]), "auto"


def recursive_by_method(random):
    low, high = sorted(random.uniform(0.05, 0.9, 2))
    passband = pick(random, [0, low], [high, 1], [low, high + 0.05], [[0, low], [high + 0.05, 1]])
    family = pick(random, "butterworth", "chebyshev1", "chebyshev2", "elliptic", "bessel")
    classic = iir(family=family, order=pick(random, 1, 2, 3), passband=passband)
    design = pick(random, classic, classic, notch(centre=high, width=low / 4), dc_blocker(corner=low / 8))
    return design, pick(random, "auto", "auto", "direct")


def looking_ahead(random):
    kinds = (
        classic,
        recursive,
        pure_allpass,
        allpass_differentiator,
        recursive_decimator,
        recursive_by_method,
    )
    return pick(random, *kinds, mixed_chain)(random)[0], "look_ahead"


SINGLE_RATE = (fir, fir, fir, differentiator, classic, recursive, pure_allpass, allpass_differentiator)
MULTIRATE = (
    decimator,
    interpolator,
    rational,
    recursive_decimator,
    half_band,
    fixed_cic,
    run_time_cic,
    running_sum,
    compensated_chain,
    mixed_chain,
)
FURTHER = (recursive_by_method, looking_ahead, looking_ahead)
NEVER_RELOADED = (looking_ahead, fixed_cic, run_time_cic, running_sum, compensated_chain, mixed_chain)
TRUNCATED = (
    differentiator,
    fixed_cic,
    rational,
    compensated_chain,
    fir,
    decimator,
    interpolator,
    mixed_chain,
)
# What is rightly refused: a word that is too short for the filter, and pairs of features that do not go together.
REFUSALS = (
    "unstable",
    "rounds to zero",
    "all zeros",
    "removes no tone",
    "no passband starts at 0",
    "has no loop",
    "has no other structure",
    "bounded",
    "before any stage that goes up",
    "too late a phase",
    "reads any tap",
    "outputs a clock",
    "is for FIR filters",
    "mixes channels",
    "ratio needs one sample a clock",
    "down and up by turns",
    "output.truncate",
)


def random_limits(random, design):
    """Limits with some slack for the search to spend."""
    measures, choices = (
        design.measures,
        [{}, {"gain": "free"}, {"design_error": design.measures.peak_gain / 100}],
    )
    if design.target.passbands:
        choices += [{"passband_error": 1.5 * measures.passband_error}, {"gain_error": 0}]
    if design.target.stopbands:
        choices += [
            {"stopband_db": min(measures.stopband_db + 3, 0), "relative_error": 1.5 * measures.relative_error}
        ]
    return pick(random, *choices)


def random_quantised(random, kind=None, reload=False, truncate=False):
    design, structure = (kind or pick(random, *SINGLE_RATE))(random)
    fraction = pick(random, 0, 0, 7, -3)
    word = Input(
        bits=pick(random, 1, 2, 8, 12, 16, 16, 24, 33, 70),
        fraction=fraction,
        signed=pick(random, True, True, False),
        wraps=bool(abs(design.b.sum()) < 1e-12 and random.random() < 0.4),
    )
    full = ["full"] if len(design.a) == 1 else []
    output = Output(
        bits=pick(random, None, None, max(word.bits - 2, 1), word.bits, word.bits + 20),
        fraction=pick(random, None, None, fraction, fraction - 2, fraction + 9, *full),
        rounding=pick(random, "half_even", "half_up", "floor", "toward_zero"),
        overflow=pick(random, "saturate", "wrap"),
        truncate=truncate,
    )
    search = pick(random, "round", "optimise")
    words = Coefficients(bits=pick(random, None, 4, 8, 12, 12, 18, 40), search=search, structure=structure)
    require = Require(output_error=pick(random, None, None, None, 0.6, 4), **random_limits(random, design))
    if reload:
        words = reloaded(random, design, words)
        word = replace(word, wraps=False)
    return quantise(design, input=word, coefficients=words, output=output, require=require)


def reloaded(random, design, words):
    """A recursive filter may list another, and a mirrored FIR filter may load half its taps."""
    if len(design.a) > 1:
        other = coefficients(sos=signal.butter(2, random.uniform(0.1, 0.8), output="sos"), rate=design.rate)
        changes = pick(random, {"structure": "auto"}, {"structure": "biquads", "alternatives": [other]})
        return replace(words, reload=True, **changes)
    is_mirrored = any(np.array_equal(design.b, sign * design.b[::-1]) for sign in (1, -1))
    return replace(words, reload=pick(random, True, "symmetric" if is_mirrored else True))


def random_hardware(random, is_recursive):
    rates = [
        {},
        {},
        {"clocks_per_sample": pick(random, 2, 3, 5, 9, 16)},
        {"clocks_per_sample": pick(random, 40, 5000)},
    ]
    if not is_recursive:
        rates.append({"samples_per_clock": pick(random, 2, 3, 4)})
    return Hardware(
        interface=pick(random, "axis", "strobe"),
        multipliers=pick(random, "shift_add", "shift_add", "dsp"),
        pipeline=pick(random, "full", "full", "none", 2, 3),
        max_adder_depth=pick(random, None, None, 5),
        channels=pick(random, 1, 1, 1, 2, 3),
        **pick(random, *rates),
    )


def random_ports(random, hardware):
    return replace(
        hardware,
        paths=pick(random, 1, 1, 1, 2, 2, 3),
        tlast=pick(random, False, True),
        tuser_bits=pick(random, 0, 0, 1, 5, 70),
        tid=pick(random, False, True),
        reset=pick(random, "active_high", "active_low"),
        overrun=hardware.interface == "strobe" and pick(random, False, True, True),
    )


def random_filter(seed, kind=None, truncate=False):
    """Even seeds have one rate, and odd ones go round the other kinds. What is rightly refused is drawn again.

    Two seeds in three have further ports, and one in three is reloaded, if its kind can be. From 40, one
    in five is of the `FURTHER` kinds, and two in seven of those with fixed coefficients ask for truncation. With
    `truncate`, the filter is drawn until it does drop bits. One seed in eleven is planned for a device.
    """
    random = np.random.default_rng(seed)
    if kind is None and seed >= 40 and seed % 5 == 0:
        kind = FURTHER[seed // 15 % len(FURTHER)]
    # Chance alone may give no lattice in a short run.
    if kind is None and seed == 10:
        kind = lattice
    kind = kind or (MULTIRATE[seed // 2 % len(MULTIRATE)] if seed % 2 else None)
    reload = seed % 3 == 2 and kind not in NEVER_RELOADED and not truncate
    asks = truncate or (seed >= 40 and seed % 7 < 2 and not reload)
    # A stream of its own, so that the ports do not change which filter a seed gives.
    for_ports = np.random.default_rng([seed, 1])
    while True:
        try:
            with warnings.catch_warnings(action="ignore"):
                quantised = random_quantised(random, kind, reload, asks)
            if truncate and not quantised.is_truncated:
                continue
            hardware = random_hardware(random, quantised.network.is_recursive)
            least = least_clocks(quantised.nodes.rates, hardware.samples_per_clock)
            if hardware.interface == "strobe" and hardware.clocks_per_sample < least:
                hardware = replace(hardware, clocks_per_sample=least, samples_per_clock=1)
            if seed % 11 == 7:
                device = pick(for_ports, "ice40up", "ecp5", "xilinx7")
                hardware = replace(
                    hardware, device=device, multipliers=pick(for_ports, None, hardware.multipliers)
                )
            return Filter(quantised, random_ports(for_ports, hardware) if seed % 3 else hardware)
        except SpecError as error:
            if not any(cause in str(error) for cause in REFUSALS):
                raise
