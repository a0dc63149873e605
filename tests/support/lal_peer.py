"""Signals made by LALSuite, with none of our code."""

import tempfile
from functools import cache
from pathlib import Path

import lal
import lalpulsar
import numpy as np
from lalpulsar.simulateCW import CWSimulator
from solar_system_ephemerides import body_ephemeris_path

BODY_FILES = [body_ephemeris_path(body, "DE405", string=True) for body in ("earth", "sun")]


@cache
def bodies():
    return lalpulsar.InitBarycenter(*BODY_FILES)


def gps_vector(times):
    vector = lalpulsar.CreateTimestampVector(len(times))
    for index, time in enumerate(times):
        vector.data[index] = lal.LIGOTimeGPS(time)
    return vector


def lal_parameters(text, **values):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pulsar.par")
        path.write_text(text + "\n" + "".join(f"{k} {float(v)!r}\n" for k, v in values.items()))
        return lalpulsar.ReadTEMPOParFile(str(path))


def heterodyned_signal(text, detector, harmonic, times, *, beyond_gr=False, **values):
    """LALPulsar's model of heterodyned data, for amplitude parameters under its own names."""
    parameters = lal_parameters(text, **values)
    ra, dec = (lalpulsar.PulsarGetREAL8Param(parameters, key) for key in ("RAJ", "DECJ"))
    site = lal.cached_detector_by_prefix[detector]
    table = lalpulsar.DetResponseLookupTable(float(times[0]), site, ra, dec, 20_000, 60.0)
    series = lalpulsar.HeterodynedPulsarGetAmplitudeModel(
        parameters, float(harmonic), 0, 1, int(beyond_gr), gps_vector(times), table
    )
    return np.array(series.data.data)


def strain_signal(pulsar, source, detector, start, duration, rate, turns):
    """A biaxial star from LALPulsar's time-domain simulator, in the textbook's polarisations.

    turns(t) is the rotational phase at the barycentre, t seconds after `start`.
    """
    h0, theta, c = source["h0"], source["theta"], source["cos_iota"]
    s, first, second = np.sqrt(1 - c * c), h0 * np.sin(2 * theta), h0 * np.sin(theta) ** 2
    waves = {
        1: (first * s * c / 4, first * s / 4, source["phi0"] - np.pi / 2),
        2: (second * (1 + c * c) / 2, second * c, 2 * source["phi0"]),
    }
    total = 0.0
    for harmonic, (plus, cross, phase) in waves.items():

        def waveform(t, harmonic=harmonic, plus=plus, cross=cross):
            return 2 * np.pi * harmonic * turns(t), plus, cross

        simulator = CWSimulator(
            *(lal.LIGOTimeGPS(start), lal.LIGOTimeGPS(start), duration, waveform, 1.0),
            *(phase, source["psi"], pulsar.ra, pulsar.dec, detector, *BODY_FILES),
        )
        total = total + np.array(simulator.get_strain(rate)[1], dtype=float)
    return total


def f_statistic(strain, start, rate, asd, pulsar, epoch, frequencies, seconds=1800):
    """LALPulsar's 2F of Hanford strain at each wave frequency, with twice the pulsar's F1."""
    pieces, options = strain.reshape(-1, seconds * rate), lalpulsar.FstatOptionalArgsDefaults
    options, low = lalpulsar.FstatOptionalArgs(options), int(frequencies.min() - 1) * seconds
    options.FstatMethod, options.Dterms = lalpulsar.FMETHOD_DEMOD_GENERIC, 64
    options.assumeSqrtSX = lalpulsar.MultiNoiseFloor()
    options.assumeSqrtSX.length, options.assumeSqrtSX.sqrtSn[0] = 1, asd
    sfts = lalpulsar.CreateSFTVector(len(pieces), 3 * seconds)
    for k, (sft, piece) in enumerate(zip(sfts.data, pieces, strict=True)):
        sft.name, sft.epoch = "H1", lal.LIGOTimeGPS(start + k * seconds)
        sft.f0, sft.deltaF = low / seconds, 1 / seconds
        sft.data.data = (np.fft.rfft(piece)[low : low + 3 * seconds] / rate).astype(np.complex64)
    with tempfile.TemporaryDirectory() as folder:
        lalpulsar.WriteSFTVector2NamedFile(sfts, f"{folder}/all.sft", "rectangular", 0, "test")
        band = frequencies.min() - 0.05, frequencies.max() + 0.05
        catalogue = lalpulsar.SFTdataFind(f"{folder}/all.sft", None)
        data = lalpulsar.CreateFstatInput(catalogue, *band, 0, bodies(), options)
    point, found, values = lalpulsar.PulsarDopplerParams(), lalpulsar.FstatResults(), []
    point.refTime, point.Alpha, point.Delta = epoch, pulsar.ra, pulsar.dec
    for frequency in frequencies:
        point.fkdot[:2] = frequency, 2 * pulsar.f1
        lalpulsar.ComputeFstat(found, data, point, 1, lalpulsar.FSTATQ_2F)
        values.append(found.twoF[0])
    return np.array(values, dtype=float)


def fake_sfts(pulsar, source, epoch, start, duration, reach, step, **choices):
    """The input of the F-statistic, from LALPulsar's own SFTs of H1 and L1 with a triaxial signal.

    `pulsar` has ra, dec, f0 and f1 at the barycentre's `epoch`; the wave's band is ±reach Hz.
    choices: window (shape, start, duration), orbit, method, terms and sft_seconds.
    """
    names, seconds = lal.CreateStringVector("H1", "L1"), choices.get("sft_seconds", 1800)
    options = lalpulsar.FstatOptionalArgs(lalpulsar.FstatOptionalArgsDefaults)
    options.FstatMethod = getattr(lalpulsar, f"FMETHOD_{choices.get('method', 'DEMOD_BEST')}")
    options.Dterms = choices.get("terms", 8)
    options.assumeSqrtSX = lalpulsar.MultiNoiseFloor()
    options.assumeSqrtSX.length, options.assumeSqrtSX.sqrtSn[:2] = 2, 1e-23
    options.injectSources = lalpulsar.CreatePulsarParamsVector(1)
    signal, h0, c = options.injectSources.data[0], source["h0"], source["cos_iota"]
    signal.Amp.aPlus, signal.Amp.aCross, signal.Amp.psi = (
        h0 * (1 + c * c) / 2,
        h0 * c,
        source["psi"],
    )
    point = signal.Doppler
    point.refTime, point.Alpha, point.Delta = epoch, pulsar.ra, pulsar.dec
    point.fkdot[:2] = 2 * pulsar.f0, 2 * pulsar.f1
    for name, value in choices.get("orbit", {}).items():
        setattr(point, name, value)
    if window := choices.get("window"):
        signal.Transient.type = lalpulsar.ParseTransientWindowName(window[0])
        signal.Transient.t0, signal.Transient.tau = map(int, window[1:])
    stamps = lalpulsar.MakeMultiTimestamps(start, duration, seconds, 0, 2)
    catalogue = lalpulsar.MultiAddToFakeSFTCatalog(None, names, stamps)
    band = 2 * pulsar.f0 + np.array([-1, 1]) * (reach + 2 * pulsar.f0 * 1.1e-4)
    data = lalpulsar.CreateFstatInput(catalogue, *band, step, bodies(), options)
    return data, lalpulsar.PulsarDopplerParams(point)


def window_range(shape, starts, durations, step):
    """Each range is its first and last second."""
    windows = lalpulsar.transientWindowRange_t()
    windows.type = lalpulsar.ParseTransientWindowName(shape)
    windows.t0, windows.t0Band, windows.dt0 = int(starts[0]), int(starts[1] - starts[0]), step
    windows.tau, windows.tauBand = int(durations[0]), int(durations[1] - durations[0])
    windows.dtau = step
    return windows


def transient_map(data, point, shape, starts, durations, step=1800):
    """LALPulsar's 2F (starts, durations) from its atoms."""
    found, windows = lalpulsar.FstatResults(), window_range(shape, starts, durations, step)
    lalpulsar.ComputeFstat(
        found, data, point, 1, lalpulsar.FSTATQ_2F | lalpulsar.FSTATQ_ATOMS_PER_DET
    )
    return 2 * np.array(
        lalpulsar.ComputeTransientFstatMap(found.multiFatoms[0], windows, False).F_mn.data
    )
