"""The verdicts of continuous-wave searches on transients, wandering phases and phase jumps."""

import numpy as np
import pytest
from support.pulsars import STEADY
from support.simulated import (
    ANGLES,
    DAY,
    PULSAR,
    START,
    caveat_kinds,
    noise,
    with_line,
    with_signal,
)

import cwduo
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.units import gps_of_mjd


def narrowband(streams, pulsar=PULSAR, **options):
    return cwduo.narrowband(pulsar, streams, df0=2e-4, df1=0, cores=1, **options)


def recommended_command(result):
    """Return the follow-up command that the verdict recommends."""
    assert result.verdict == "disturbed"
    assert "disturbed" not in caveat_kinds(result)
    assert "the detectors agree on a non-stationary signal" in result.verdict_reasons[0]
    return result.verdict_reasons[0].split("`")[1]


def glitching(days):
    lines = "".join(f"GLEP_{k} {60447.7 + day}\nGLF0_{k} 1e-9\n" for k, day in enumerate(days, 1))
    return parse_ephemeris(STEADY + lines, "glitching.par"), [
        gps_of_mjd(60447.7 + day) for day in days
    ]


@pytest.mark.parametrize(
    ("shape", "days"), [("rect", 1 / 24), ("rect", 0.5), ("exp", 1), ("rect", 4)]
)
def test_a_transient_is_not_blamed_on_the_detectors(shape, days):
    options = {"window": shape, "window_start": START + 3 * DAY, "window_duration": days * DAY}
    streams = with_signal(noise(1, spacing=60), 800**0.5, **options)
    assert recommended_command(cwduo.search(PULSAR, streams)).startswith(
        "cwduo transient --epoch 1400"
    )
    shifted = with_signal(
        noise(2, spacing=60), 800**0.5, extra_phase=lambda t: 9e-4 * (t - START), **options
    )
    assert recommended_command(narrowband(shifted)).startswith("cwduo transient")


@pytest.mark.parametrize("radians", [3, 10])
def test_a_wandering_phase_is_not_blamed_on_the_detectors(radians, rng):
    nodes = np.linspace(START, START + 10 * DAY, 200)
    walk = np.cumsum(rng.normal(0, radians / 200**0.5, 200))
    streams = with_signal(
        noise(3), 800**0.5, extra_phase=lambda times: np.interp(times, nodes, walk)
    )
    for result in (cwduo.search(PULSAR, streams), narrowband(streams)):
        assert recommended_command(result) == "cwduo narrowband"


@pytest.mark.parametrize("duration", [7200, 2 * DAY, np.inf])
def test_a_line_in_one_detector_is_still_blamed_on_it(duration):
    first, second = noise(4)
    streams = [with_line(first, 800, START + DAY, START + DAY + duration), second]
    assert not caveat_kinds(cwduo.search(PULSAR, streams)) & {"unsteady", "other-polarisation"}
    assert not caveat_kinds(narrowband(streams)) & {"unsteady", "other-polarisation"}


@pytest.mark.parametrize(("count", "harmonics"), [(1, (2,)), (2, (1, 2)), (7, (1, 2))])
def test_free_phases_recover_a_loud_signal(count, harmonics, rng):
    pulsar, glitches = glitching(np.linspace(0, 10, count + 2)[1:-1])
    for seed in range(3):
        jumps = np.r_[0, rng.uniform(0, 2 * np.pi, count)]
        source = {"h0": 1e-24, "theta": 0.8, **ANGLES}
        noise_streams = noise(seed, pulsar=pulsar, harmonics=harmonics)
        streams = with_signal(
            noise_streams,
            100,
            source,
            "biaxial",
            pulsar,
            lambda t, j=jumps: j[np.searchsorted(glitches, t)],
        )
        result = cwduo.search(pulsar, streams, free_glitch_phases=True)
        assert (result.verdict, caveat_kinds(result)) == ("candidate", set())
        assert result.two_f == pytest.approx(1e4, rel=0.1)


def test_glitches_that_the_data_cannot_tell_apart_are_one_trial():
    def p_value(days):
        pulsar = glitching(days)[0]
        streams = with_signal(noise(5, pulsar=pulsar), 4, pulsar=pulsar)
        kept = abs(streams[0].times - START - 5 * DAY) > 1.5 * DAY
        result = cwduo.search(
            pulsar,
            [cwduo.Stream(s.detector, 2, s.times[kept], s.data[kept]) for s in streams],
            free_glitch_phases=True,
        )
        assert len(result.glitch_phases) == 1
        return result.p_value

    assert p_value([4, 4.5, 5, 5.5, 6]) == pytest.approx(p_value([5]))


@pytest.mark.parametrize("harmonics", [(2,), (1, 2)])
def test_a_narrowband_search_has_free_phases_too(harmonics):
    pulsar, (first, second) = glitching([3, 6])

    def extra_phase(times):
        return 2 * np.pi * 1e-4 * (times - START) + 1.4 * (times > first) + 0.9 * (times > second)

    source = {"h0": 1e-24, "theta": 0.8, **ANGLES}
    streams = with_signal(
        noise(6, pulsar=pulsar, harmonics=harmonics), 25, source, "biaxial", pulsar, extra_phase
    )
    assert "glitch" in caveat_kinds(narrowband(streams, pulsar))
    result = narrowband(streams, pulsar, free_glitch_phases=True)
    assert (result.verdict, caveat_kinds(result)) == ("candidate", set())
    assert result.best.two_f == pytest.approx(625, abs=150)
    assert result.best.offsets[0] == pytest.approx(1e-4, abs=4 * result.best.f0_error + 1e-8)
    jumps = np.array([glitch.jump for glitch in result.best.glitch_phases])
    assert np.exp(2j * jumps) == pytest.approx(np.exp(2j * np.array([1.4, 2.3])), abs=1.0)
    quiet = [
        narrowband(noise(7, pulsar=pulsar), pulsar, free_glitch_phases=free)
        for free in (False, True)
    ]
    assert quiet[1].best.trials > 8 * quiet[0].best.trials
    assert quiet[1].verdict == "none"
