"""Injections that are given by the amplitudes in an ephemeris, or made at another harmonic."""

import lalpulsar
import numpy as np
import pytest
from support.lal_peer import heterodyned_signal
from support.pulsars import ISOLATED

from cwduo import InputError, antenna_patterns, read_ephemeris, simulate
from cwduo.simulation.source import injected_parameters

NOISE_FREE = {"detectors": "H1", "asd": 0, "duration": 86400, "spacing": 3600}


def write_par(folder, lines):
    (folder / "injection.par").write_text(f"{ISOLATED}\nPSI 0.4\nPHI0 0.9\n{lines}\n")
    return folder / "injection.par"


@pytest.mark.parametrize(
    ("lines", "cross"),
    [
        ("ACROSS 2e-25", 2e-25),
        ("ACROSS -4.9e-25", -4.9e-25),
        ("", 0.0),
        ("COSIOTA 0.5", 4e-25),
        ("COSIOTA -0.5\nACROSS -4e-25", -4e-25),
    ],
)
def test_aplus_and_across_give_the_amplitudes_of_lalpulsar(lines, cross, tmp_path):
    par = write_par(tmp_path, f"APLUS 5e-25\n{lines}")
    (stream,) = simulate(par, harmonics=[2], **NOISE_FREE)
    pulsar = read_ephemeris(par)
    patterns = antenna_patterns("H1", pulsar.ra, pulsar.dec, stream.times)
    z = np.linalg.lstsq(patterns.T, 2e25 * stream.data, rcond=None)[0]
    source = lalpulsar.PulsarAmplitudeParams()
    lalpulsar.AmplitudeVect2Params(source, np.concatenate([z.real, -z.imag]))
    # LALPulsar's phi0 is the phase of the wave, twice the rotational PHI0 of a .par file.
    recovered = source.aPlus, source.aCross, source.psi, source.phi0
    assert recovered == pytest.approx((5, 1e25 * cross, 0.4, 1.8), abs=1e-6)


def test_a_rounded_across_does_not_change_the_amplitude_of_a_face_on_star(tmp_path):
    pulsar = read_ephemeris(write_par(tmp_path, "APLUS 1e-24\nACROSS 0.991e-24\nCOSIOTA 1"))
    assert injected_parameters(pulsar)["h0"] == pytest.approx(1e-24)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("APLUS 1e-25\nACROSS 2e-25", "APLUS must be at least"),
        ("ACROSS 2e-25", "ACROSS needs APLUS"),
        ("APLUS 5e-25\nACROSS 4e-25\nCOSIOTA -0.5", "ACROSS contradicts"),
    ],
)
def test_impossible_polarisation_amplitudes_are_refused(lines, cause, tmp_path):
    with pytest.raises(InputError, match=rf"injection.par, line \d+: {cause}"):
        simulate(write_par(tmp_path, lines), **NOISE_FREE)


@pytest.mark.parametrize(
    "in_file",
    [
        {"C22": 2e-25},
        {"C22": 2e-25, "PHI22": 0.7},
        {"H0": 0, "C21": 0, "C22": 2e-25, "PHI22": 0.7},
        {"H0": 1e-24, "C22": 2e-25},
    ],
    ids=" ".join,
)
def test_c22_in_the_ephemeris_gives_the_triaxial_signal_of_lalpulsar(in_file, tmp_path):
    in_file = in_file | {"COSIOTA": 0.3}
    par = write_par(tmp_path, "\n".join(f"{key} {value}" for key, value in in_file.items()))
    (stream,) = simulate(par, harmonics=2, **NOISE_FREE)
    expected = heterodyned_signal(ISOLATED, "H1", 2, stream.times, PSI=0.4, PHI0=0.9, **in_file)
    assert stream.data == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("model", "lines", "cause"),
    [
        ("triaxial", "H0 0\nC21 1e-25\nC22 1e-25", "C21 .* choose the general model"),
        ("triaxial", "C21 1e-25\nHSCALARB 1e-25", "C21 .* choose the general model"),
        ("biaxial", "H0 0\nC22 1e-25", "C22 .* choose the general model"),
        ("biaxial", "H0 0\nQ22 1e33", "Q22 .* choose the triaxial model"),
        ("general", "H0 1e-24\nC21 0\nC22 0", "the general model needs h1"),
    ],
)
def test_an_amplitude_in_the_ephemeris_is_not_injected_as_zero(model, lines, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        simulate(write_par(tmp_path, f"COSIOTA 0.3\nTHETA 1\n{lines}"), model, **NOISE_FREE)


def test_another_harmonic_carries_the_amplitudes_of_harmonic_2(tmp_path):
    par = write_par(tmp_path, "H0 1e-24\nCOSIOTA 0.3")
    r_mode, triaxial = simulate(par, harmonics=[2, "4/3"], **NOISE_FREE)
    assert r_mode.harmonic == 4 / 3
    assert r_mode.data.all()
    np.testing.assert_array_equal(r_mode.data, triaxial.data)
