"""The SNRs that `forecast` predicts for a biaxial star at its spin-down limit."""

import numpy as np
import pytest
from scipy import stats

import cwduo
from cwduo.forecasts.biaxial import detectable_snr


def test_the_forecast_snr_matches_simulations_averaged_over_orientation(par, write):
    network = {"L1": write("flat.txt", "10 2e-23\n40 2e-23\n50 1e-23\n100 1e-23\n")}
    row = cwduo.forecast(par, distance=0.01, network=network, days=10)["rows"][7]
    source = {"h0": row["h0_spin_down"], "theta": row["theta"], "phi0": 0}
    nodes, weights = np.polynomial.legendre.leggauss(3)
    power = 0
    for cos_iota, weight in zip(nodes, weights, strict=True):
        for psi in (0, np.pi / 4):
            streams = cwduo.simulate(
                par,
                "biaxial",
                source | {"cos_iota": cos_iota, "psi": psi},
                detectors=["L1"],
                asd=[2e-23, 1e-23],
            )
            power += cwduo.project(par, streams).two_f() * weight / 4
    assert np.sqrt(power) == pytest.approx([row["snr_1"], row["snr_2"]], rel=0.02)


def test_a_star_at_the_spin_down_limit_radiates_all_its_spin_down_power(par):
    result = cwduo.forecast(par, distance=1)
    for row in result["rows"]:
        sine, cosine = np.sin(row["theta"]), np.cos(row["theta"])
        luminosity = row["h0_spin_down"] ** 2 * sine**2 * (16 * sine**2 + cosine**2) / 16
        assert luminosity / result["spin_down_limit"] ** 2 == pytest.approx(1)


def test_the_detectable_snr_gives_90_percent_efficiency_at_1_percent_false_alarms():
    assert stats.ncx2.sf(stats.chi2.isf(0.01, 8), 8, detectable_snr(8) ** 2) == pytest.approx(0.9)


def test_a_forecast_needs_a_distance(par):
    with pytest.raises(cwduo.InputError, match="give a distance"):
        cwduo.forecast(par)


def test_a_detector_in_two_spellings_is_not_counted_twice(par):
    network = {"H1": "aLIGO175MpcT1800545", "h1": "aLIGOZeroDetHighPower"}
    with pytest.raises(cwduo.InputError, match="H1 is given two noise curves"):
        cwduo.forecast(par, distance=1, network=network)
    with pytest.raises(cwduo.InputError, match="H1 is given two noise curves"):
        cwduo.targets(par, run="O3a", network=network)


def test_the_observing_time_is_read_as_other_numbers_are(par):
    assert cwduo.forecast(par, distance=1, days="30") == cwduo.forecast(par, distance=1, days=30)
    with pytest.raises(cwduo.InputError, match="the observing time is 'a year'"):
        cwduo.forecast(par, distance=1, days="a year")
