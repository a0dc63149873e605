"""Heterodyned data in CWInPy's HDF5 layout, which ours extends."""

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
from cwduo.streams.contents import FORMAT_VERSION, Contents, History
from cwduo.streams.stream import Stream
from cwduo.text import AnyPath

_DATASET = "HeterodynedData"
# CWInPy's attributes say which parts of the model were taken out.
_PARTS = ("ssb", "bsb", "glitch", "fitwaves")


def _sample_times(path: AnyPath, file: Any) -> FloatArray:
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


def _of_cwinpy(file: Any, found: Contents) -> Contents:
    """A false flag proves nothing, as CWInPy resets them all when it saves a stream again."""
    attributes = file[_DATASET].attrs
    name = f"{_DATASET}HeterodyneArguments"
    literal = " ".join(map(hdf5.as_text, np.ravel(file[name][()]))) if name in file else ""
    arguments = dict(re.findall(r"""['"](\w+)['"]: *(?:np\.)?(True|False)""", literal))
    if arguments.get("usetempo2") == "True":
        return found
    taken_out = [part for part in _PARTS if attributes.get(f"include_{part}", False)]
    if "ssb" not in taken_out:
        if "includessb" not in arguments:
            return replace(found, writer="lal", stage="unknown")
        taken_out = [part for part in _PARTS if arguments.get(f"include{part}") == "True"]
    lacks = tuple(part for part in _PARTS if part not in taken_out)
    return replace(found, writer="lal", stage="coarse" if "ssb" in lacks else "fine", lacks=lacks)


def _of_ours(path: AnyPath, file: Any, found: Contents) -> Contents:
    with suppress(ValueError):
        record = json.loads(hdf5.as_text(file.attrs.get("provenance", "{}")))
        found = replace(found, provenance=record if isinstance(record, dict) else {})
    if "history" in file.attrs:
        history = History.parse(hdf5.as_text(file.attrs["history"]), path)
        return replace(found, made_with=history.made_with, caveats=history.caveats)
    # A simulated signal lies at zero frequency however its ephemeris is read.
    if "model" in found.provenance:
        return replace(found, filter="none")
    return replace(found, writer="format 1", filter="meyer")


def read(path: AnyPath) -> Contents:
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
            raise InputError(f"{path}: {dataset.size} samples; it needs 1 to {STREAM_SAMPLES}")
        names = [name for name in ("RelativeSigma", f"{_DATASET}Sigmas") if name in file]
        found = Contents(
            _sample_times(path, file),
            np.asarray(dataset[()], dtype=complex),
            np.asarray(file[names[0]][: dataset.size + 1], dtype=float) if names else None,
            hdf5.as_text(attributes["detector"]) if "detector" in attributes else None,
            float(attributes["freqfactor"]) if "freqfactor" in attributes else None,
            par=hdf5.as_text(attributes.get("par", "")),
        )
        is_ours = "cwduo_format_version" in file.attrs
        return _of_ours(path, file, found) if is_ours else _of_cwinpy(file, found)


def as_bytes(stream: Stream, name: str, par: str, step: float, record: str) -> bytearray:
    times = stream.times
    breaks = np.nonzero(np.abs(times[1:] - times[:-1] - step) > 1e-6)[0].tolist()
    runs = times[np.array([[0, *(k + 1 for k in breaks)], [*breaks, -1]]).T]
    is_fine = stream.made_with is None or stream.made_with.timing.barycentred
    for_cwinpy = {f"include_{part}": is_fine for part in _PARTS} | {
        "detector": stream.detector,
        "freqfactor": float(stream.harmonic),
        "par": par,
        "x0": stream.times[0],
        "dt": float(step),
        "cwinpy_version": "unknown",  # CWInPy's reader requires the attribute
    }
    datasets: dict[str, Any] = {
        _DATASET: (stream.data, for_cwinpy),
        f"{_DATASET}TimeSegments": (runs, {}),
        "RelativeSigma": (stream.sigma, {}),
    }
    ours = {
        "cwduo_format_version": FORMAT_VERSION,
        "cwduo_version": __version__,
        "pulsar": name,
        "provenance": record,
        "history": History(stream.made_with, stream.caveats).as_json(),
    }
    return hdf5_writer.as_bytes(datasets, ours)
