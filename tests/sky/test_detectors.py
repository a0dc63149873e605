import lal
import numpy as np
import pytest

from cwduo import InputError, antenna_patterns
from cwduo.io.columns import read_noise_curve
from cwduo.sky.detectors import SIDEREAL_DAY, daily_mean_products


@pytest.mark.parametrize("site", lal.CachedDetectors, ids=lambda site: site.frDetector.prefix)
def test_antenna_patterns_are_those_of_lal(site, rng):
    times = rng.uniform(7e8, 1.5e9, 20)
    expected = [
        lal.ComputeDetAMResponse(site.response, 1.1, -0.6, 0, lal.GreenwichMeanSiderealTime(time))
        for time in times
    ]
    ours = antenna_patterns(site.frDetector.prefix, 1.1, -0.6, times)
    assert pytest.approx(np.array(expected), abs=1e-6) == ours.T


def test_daily_mean_is_the_mean_over_a_day():
    patterns = antenna_patterns("V1", 1.1, -0.6, 1.2e9 + SIDEREAL_DAY * np.arange(500) / 500)
    assert daily_mean_products("V1", -0.6) == pytest.approx(patterns @ patterns.T / 500, abs=1e-6)


def test_unknown_detector_is_named():
    with pytest.raises(InputError, match="unknown detector 'Z9'"):
        antenna_patterns("Z9", 0, 0, 1.2e9)


@pytest.mark.parametrize("name", ["aLIGODesignSensitivityP1200087", "aligozerodethighpower"])
def test_design_curves_have_their_known_floor_and_do_not_extrapolate(name):
    curve = read_noise_curve(name)
    assert 3e-24 < curve.asd(200) < 4.5e-24
    with pytest.raises(InputError, match="5 Hz is outside"):
        curve.asd([5, 100])
