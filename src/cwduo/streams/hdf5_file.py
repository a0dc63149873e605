"""Read and write heterodyned data in CWInPy's HDF5 layout, which cwduo's files extend."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cwduo import __version__
from cwduo.arrays import FloatArray
from cwduo.errors import EmptyError, InputError
from cwduo.io import hdf5, hdf5_writer
from cwduo.io.versions import check_version
from cwduo.limits import STREAM_SAMPLES
from cwduo.records import as_json
from cwduo.streams.contents import FORMAT_VERSION, Contents, History, parse_passband
from cwduo.streams.stream import Stream
from cwduo.text import AnyPath

_DATASET = "HeterodynedData"
# The terms of the timing model whose removal CWInPy records in attributes `include_<term>`:
# solar-system barycentring, binary barycentring, glitches and FITWAVES timing noise.
_MODEL_TERMS = ("ssb", "bsb", "glitch", "fitwaves")


def _sample_times(path: AnyPath, file: Any) -> FloatArray:
    """Return the GPS time of each sample, from a list of times, from segments or from x0 and dt."""
    attributes = file[_DATASET].attrs
    size = file[_DATASET].size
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


def _with_cwinpy_metadata(file: Any, contents: Contents) -> Contents:
    """Add the heterodyne stage (coarse or fine) from CWInPy's flags and its stored arguments.

    A false flag is inconclusive, because CWInPy resets all flags when it saves a stream again.
    """
    attributes = file[_DATASET].attrs
    name = f"{_DATASET}HeterodyneArguments"
    literal = " ".join(map(hdf5.as_text, np.ravel(file[name][()]))) if name in file else ""
    arguments = dict(re.findall(r"""['"](\w+)['"]: *(?:np\.)?(True|False)""", literal))
    if arguments.get("usetempo2") == "True":
        return contents
    removed = [term for term in _MODEL_TERMS if attributes.get(f"include_{term}", False)]
    if "ssb" not in removed:
        if "includessb" not in arguments:
            return replace(contents, writer="lal", stage="unknown")
        removed = [term for term in _MODEL_TERMS if arguments.get(f"include{term}") == "True"]
    lacks = tuple(term for term in _MODEL_TERMS if term not in removed)
    return replace(
        contents, writer="lal", stage="coarse" if "ssb" in lacks else "fine", lacks=lacks
    )


def _with_cwduo_metadata(path: AnyPath, file: Any, contents: Contents) -> Contents:
    """Add the provenance, passband, timing model and caveats that cwduo stores."""
    with suppress(ValueError):
        record = json.loads(hdf5.as_text(file.attrs.get("provenance", "{}")))
        contents = replace(contents, provenance=record if isinstance(record, dict) else {})
    if "passband" in file.attrs:
        passband = parse_passband(hdf5.as_text(file.attrs["passband"]), path)
        contents = replace(contents, passband=passband)
    if "history" in file.attrs:
        history = History.parse(hdf5.as_text(file.attrs["history"]), path)
        return replace(contents, made_with=history.made_with, caveats=history.caveats)
    # The key "model" marks a simulation. Its signal is at zero frequency, regardless of how its
    # ephemeris is interpreted.
    if "model" in contents.provenance:
        return replace(contents, filter="none")
    return replace(contents, writer="format 1", filter="meyer")


def read(path: AnyPath) -> Contents:
    """Read an HDF5 file of heterodyned data that CWInPy or cwduo wrote."""
    with hdf5.reading(path) as file:
        if _DATASET not in file:
            hint = "; it is strain, so heterodyne it first" if "strain" in file else ""
            raise InputError(f"{path}: there is no {_DATASET} dataset{hint}")
        dataset = file[_DATASET]
        attributes = file[_DATASET].attrs
        check_version(path, file.attrs.get("cwduo_format_version", 1), FORMAT_VERSION)
        if not dataset.size:
            raise EmptyError(f"{path}: 0 samples; the stream is empty")
        if dataset.size > STREAM_SAMPLES or dataset.ndim != 1:
            raise InputError(
                f"{path}: {dataset.size} samples with the shape {dataset.shape}; a stream must be "
                f"one-dimensional, with at most {STREAM_SAMPLES} samples"
            )
        names = [name for name in ("RelativeSigma", f"{_DATASET}Sigmas") if name in file]
        contents = Contents(
            _sample_times(path, file),
            np.asarray(dataset[()], dtype=complex),
            np.asarray(file[names[0]][: dataset.size + 1], dtype=float) if names else None,
            hdf5.as_text(attributes["detector"]) if "detector" in attributes else None,
            float(attributes["freqfactor"]) if "freqfactor" in attributes else None,
            par=hdf5.as_text(attributes.get("par", "")),
        )
        is_cwduo_file = "cwduo_format_version" in file.attrs
        return (
            _with_cwduo_metadata(path, file, contents)
            if is_cwduo_file
            else _with_cwinpy_metadata(file, contents)
        )


def as_bytes(stream: Stream, pulsar_name: str, par: str, step: float, provenance: str) -> bytearray:
    """Return the content of a stream's HDF5 file.

    `par` is the text of the ephemeris, `step` the sample spacing in seconds, and `provenance` JSON
    text.
    """
    times = stream.times
    breaks = np.nonzero(np.abs(times[1:] - times[:-1] - step) > 1e-6)[0].tolist()
    segments = times[np.array([[0, *(k + 1 for k in breaks)], [*breaks, -1]]).T]
    is_fine = stream.made_with is None or stream.made_with.timing.barycentred
    cwinpy_attributes = {f"include_{term}": is_fine for term in _MODEL_TERMS} | {
        "detector": stream.detector,
        "freqfactor": float(stream.harmonic),
        "par": par,
        "x0": stream.times[0],
        "dt": float(step),
        "cwinpy_version": "unknown",  # CWInPy's reader requires the attribute
    }
    datasets: dict[str, Any] = {
        _DATASET: (stream.data, cwinpy_attributes),
        f"{_DATASET}TimeSegments": (segments, {}),
        "RelativeSigma": (stream.sigma, {}),
    }
    cwduo_attributes = {
        "cwduo_format_version": FORMAT_VERSION,
        "cwduo_version": __version__,
        "pulsar": pulsar_name,
        "provenance": provenance,
        "history": History(stream.made_with, stream.caveats).as_json(),
    }
    if stream.passband:
        cwduo_attributes["passband"] = as_json(stream.passband)
    return hdf5_writer.as_bytes(datasets, cwduo_attributes)
