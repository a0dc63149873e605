"""Strain files in the forms that users have."""

import h5py
import lal
import lalframe
import numpy as np


def write_gwosc(path, strain, start, rate, detector="H1", flags=None, injections_off=0):
    """`flags` maps further names to a value for each second. DATA is deliberately not bit 0."""
    seconds = int(len(strain) / rate)
    present = np.isfinite(strain[: int(seconds * rate)]).reshape(seconds, -1).all(axis=1)
    flags = {"CBC_CAT1": np.ones(seconds, bool), **(flags or {}), "DATA": present}
    with h5py.File(path, "w") as file:
        file.create_dataset("strain/Strain", data=strain).attrs.update(
            Xstart=start, Xspacing=1 / rate
        )
        file["meta/Detector"], file["meta/GPSstart"], file["meta/Duration"] = (
            detector,
            start,
            seconds,
        )
        bits = [values.astype(np.uint32) << bit for bit, values in enumerate(flags.values())]
        file["quality/simple/DQmask"] = np.sum(bits, axis=0, dtype=np.uint32)
        file["quality/simple/DQShortnames"] = np.array(list(flags), dtype="S")
        file["quality/injections/Injmask"] = np.full(seconds, injections_off, dtype=np.uint32)
        file["quality/injections/InjShortnames"] = np.array(["NO_CW_HW_INJ"], dtype="S")
    return path


def write_gwf(path, strain, start, rate, channel="H1:TEST-STRAIN", offset=0.0):
    kind = "REAL4" if strain.dtype == np.float32 else "REAL8"
    create = getattr(lal, f"Create{kind}TimeSeries")
    series = create(
        channel, lal.LIGOTimeGPS(start) + offset, 0, 1 / rate, lal.StrainUnit, len(strain)
    )
    series.data.data = strain
    frame = lalframe.FrameNew(lal.LIGOTimeGPS(start), len(strain) / rate, "TEST", 0, 0, 0)
    getattr(lalframe, f"FrameAdd{kind}TimeSeriesProcData")(frame, series)
    lalframe.FrameWrite(frame, str(path))
    return path


def with_gwosc_filters(path):
    """Store a file's strain as GWOSC does: with Fletcher's checksum, and then gzipped."""
    with h5py.File(path, "r+") as file:
        strain, attributes = file["strain/Strain"][()], dict(file["strain/Strain"].attrs)
        del file["strain/Strain"]
        options = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        options.set_chunk((2048,))
        options.set_fletcher32()
        options.set_deflate(1)
        space = h5py.h5s.create_simple(strain.shape)
        h5py.h5d.create(file["strain"].id, b"Strain", h5py.h5t.IEEE_F64LE, space, options)
        file["strain/Strain"][:] = strain
        file["strain/Strain"].attrs.update(attributes)
    return path


def white_noise(rng, asd, duration, rate):
    return rng.standard_normal(int(duration * rate)) * asd * np.sqrt(rate / 2)


def seismic_wall(rng, asd, duration, rate):
    """Noise of the given ASD below 10 Hz, and none above."""
    spectrum = np.fft.rfft(white_noise(rng, asd, duration, rate))
    spectrum[int(10 * duration) :] = 0
    return np.fft.irfft(spectrum)
