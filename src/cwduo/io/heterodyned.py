"""Heterodyned data on disk: LAL's text, and CWInPy's HDF5 layout, which ours extends."""

import gzip
import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cwduo import __version__
from cwduo.arrays import ComplexArray, FloatArray
from cwduo.errors import InputError
from cwduo.io import hdf5
from cwduo.io.atomic import replacing, to_json
from cwduo.io.columns import read_columns
from cwduo.io.ephemeris import Ephemeris, parse_ephemeris
from cwduo.io.limits import STREAM_SAMPLES
from cwduo.io.text import AnyPath
from cwduo.io.versions import check_version
from cwduo.stream import Stream

FORMAT_VERSION = 1
SUFFIXES = {"hdf5": ".hdf5", "text": ".txt.gz"}
_DATASET = "HeterodynedData"
# Text has no place for weights, so it leaves out samples that are much noisier than the rest.
_TEXT_SIGMA_LIMIT = 2**0.5


@dataclass(frozen=True)
class Contents:
    """What a file holds; it may not name its detector, harmonic or pulsar."""

    times: FloatArray
    data: ComplexArray
    sigma: FloatArray | None
    detector: str | None
    harmonic: float | None
    position: tuple[float, float] | None
    pulsar: str | None = None


def _header_value(path: AnyPath, comments: str, flag: str, pattern: str) -> str | None:
    found = re.findall(rf"--{flag}[ =]+({pattern})", comments, re.IGNORECASE)
    if len({word.upper().removesuffix(".0") for word in found}) > 1:
        raise InputError(
            f"{path}: its headers disagree on --{flag}: {', '.join(sorted(set(found)))}"
        )
    return found[0] if found else None


def _read_text(path: AnyPath) -> Contents:
    columns = read_columns(path, (3, 4), "GPS time, real, imaginary and optionally σ")
    times, real, imaginary, *sigma = columns.values.T
    number = r"[-+]?[0-9]+(?:\.[0-9]*)?"
    harmonic, version, ra, dec = (
        _header_value(path, columns.comments, flag, number)
        for flag in ("freq-factor", "cwduo-format", "cwduo-ra", "cwduo-dec")
    )
    check_version(path, float(version or 1), FORMAT_VERSION)
    if _header_value(path, columns.comments, "heterodyne-flag", number) == "0":
        raise InputError(f"{path}: it is a coarse heterodyne, which still has its Doppler shift")
    return Contents(
        times,
        real + 1j * imaginary,
        sigma[0] if sigma else None,
        _header_value(path, columns.comments, "ifo", r"\w+"),
        float(harmonic) if harmonic else None,
        (float(ra), float(dec)) if ra and dec else None,
        _header_value(path, columns.comments, "pulsar", r"\S+"),
    )


def _sample_times(path: AnyPath, file: Any) -> FloatArray:
    attributes, size = file[_DATASET].attrs, file[_DATASET].size
    if f"{_DATASET}Times" in file:
        return np.asarray(file[f"{_DATASET}Times"][: size + 1], dtype=float)
    step = float(attributes["dt"] if "dt" in attributes else attributes["dx"])
    if f"{_DATASET}TimeSegments" not in file:
        return float(attributes["x0"]) + step * np.arange(size)
    first, last = np.asarray(file[f"{_DATASET}TimeSegments"][: size + 1], dtype=float).T
    counts = np.rint((last - first) / step) + 1 if step > 0 else np.zeros(1)
    if counts.sum() != size or counts.min() < 1:
        raise InputError(f"{path}: its time segments do not add up to its {size} samples")
    origins = first - step * (np.cumsum(counts) - counts)
    return np.repeat(origins, counts.astype(int)) + step * np.arange(size)


def _read_hdf5(path: AnyPath) -> Contents:
    with hdf5.reading(path) as file:
        if _DATASET not in file:
            hint = "; it is strain, so heterodyne it first" if "strain" in file else ""
            raise InputError(f"{path}: there is no {_DATASET} dataset{hint}")
        dataset, attributes = file[_DATASET], file[_DATASET].attrs
        check_version(path, file.attrs.get("cwduo_format_version", 1), FORMAT_VERSION)
        if not 0 < dataset.size <= STREAM_SAMPLES or dataset.ndim != 1:
            raise InputError(f"{path}: {dataset.size} samples; it needs 1 to {STREAM_SAMPLES}")
        names = [name for name in ("RelativeSigma", f"{_DATASET}Sigmas") if name in file]
        try:
            pulsar = parse_ephemeris(hdf5.as_text(attributes.get("par", "")), str(path))
            position = (pulsar.ra, pulsar.dec)
        except InputError:  # the attribute is optional, and old files hold a path in it
            position = None
        return Contents(
            _sample_times(path, file),
            np.asarray(dataset[()], dtype=complex),
            np.asarray(file[names[0]][: dataset.size + 1], dtype=float) if names else None,
            hdf5.as_text(attributes["detector"]) if "detector" in attributes else None,
            float(attributes["freqfactor"]) if "freqfactor" in attributes else None,
            position,
        )


def read_contents(path: AnyPath) -> Contents:
    return _read_hdf5(path) if hdf5.is_hdf5(path) else _read_text(path)


def read_stream(path: AnyPath, detector: str | None = None, harmonic: int | None = None) -> Stream:
    """Read LAL text or HDF5. The detector and harmonic are needed if the file lacks them."""
    found = read_contents(path)
    if detector and found.detector and detector.strip().upper() != found.detector.upper():
        raise InputError(f"{path}: it holds data of detector {found.detector}, not {detector}")
    if harmonic is not None and found.harmonic not in (None, harmonic):
        raise InputError(f"{path}: it holds harmonic {found.harmonic:g}, not {harmonic}")
    name, factor = detector or found.detector, found.harmonic if harmonic is None else harmonic
    if name is None or factor is None:
        raise InputError(
            f"{path}: it does not name its detector and harmonic; give them, as in H1:2:FILE"
        )
    return Stream(
        name,
        int(factor) if factor in (1, 2) else factor,  # type: ignore[arg-type]
        found.times,
        found.data,
        found.sigma,
        source=str(path),
        position=found.position,
        pulsar=found.pulsar,
    )


def _write_hdf5(path: Path, stream: Stream, pulsar: Ephemeris, step: float, record: str) -> None:
    import h5py

    breaks = np.flatnonzero(np.abs(np.diff(stream.times) - step) > 1e-6)
    runs = stream.times[np.stack([np.r_[0, breaks + 1], np.r_[breaks, -1]], axis=-1)]
    with h5py.File(path, "w") as file:
        file.attrs.update(cwduo_format_version=FORMAT_VERSION, cwduo_version=__version__)
        file.attrs.update(pulsar=pulsar.name, provenance=record)
        file.create_dataset(_DATASET, data=stream.data).attrs.update(
            detector=stream.detector,
            freqfactor=float(stream.harmonic),
            par=pulsar.text,
            x0=stream.times[0],
            dt=step,
            cwinpy_version="unknown",  # CWInPy's reader requires the attribute
        )
        file[f"{_DATASET}TimeSegments"] = runs
        file["RelativeSigma"] = stream.sigma


def _as_text(stream: Stream, pulsar: Ephemeris) -> bytes:
    sigma = stream.sigma
    rows = np.stack([stream.times, stream.data.real, stream.data.imag], axis=-1)
    header = (
        f"cwduo {__version__} --cwduo-format {FORMAT_VERSION} --ifo {stream.detector} "
        f"--freq-factor {stream.harmonic}.0 --cwduo-ra {pulsar.ra:.12f} "
        f"--cwduo-dec {pulsar.dec:.12f}\nGPS time\tReal\tImag"
    )
    buffer = io.BytesIO()
    kept = rows[sigma <= _TEXT_SIGMA_LIMIT * np.median(sigma)]
    np.savetxt(buffer, kept, fmt="%.6f\t%.12e\t%.12e", header=header, comments="%% ")
    return buffer.getvalue()


def write_stream(
    path: AnyPath,
    stream: Stream,
    pulsar: Ephemeris,
    *,
    spacing: float | None = None,
    provenance: dict[str, Any] | None = None,
) -> None:
    """Write HDF5 if the name ends in .hdf5 or .h5, else LAL text, gzipped if it ends in .gz."""
    with replacing(path) as temporary:
        if temporary.suffix in (".hdf5", ".h5"):
            step = spacing or stream.spacing or 60.0
            _write_hdf5(temporary, stream, pulsar, step, to_json(provenance or {}))
        else:
            text = _as_text(stream, pulsar)
            zipped = temporary.suffix == ".gz"
            temporary.write_bytes(gzip.compress(text, 6, mtime=0) if zipped else text)
