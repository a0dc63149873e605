"""Time series in HDF5 files: finding gwpy's and PyCBC's datasets, and reading any dataset fast.

Gzipped datasets are decompressed with libdeflate, which outruns the zlib inside HDF5.

A channel may be stored as several datasets, each of which covers one GPS interval (a *span*).
"""

from collections.abc import Sequence
from typing import Any

import deflate
import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.io import hdf5
from cwduo.strain.channels import Series, detector_prefix, detectors_named_in

#: The path of the strain in a GWOSC file.
GWOSC_DATASET = "strain/Strain"
# The attributes that give a series' start and sample interval, in gwpy and in PyCBC.
_TIME_ATTRIBUTES = (("x0", "dx"), ("start_time", "delta_t"))
# HDF5's identifiers of its filters.
_GZIP = 1
_SHUFFLE = 2
_FLETCHER = 3
# The filter pipelines that are decoded here. The Fletcher checksum of a chunk is not verified,
# because gzip has a checksum too.
_SUPPORTED_PIPELINES = (
    [_GZIP],
    [_FLETCHER, _GZIP],  # used by GWOSC
    [_GZIP, _FLETCHER],
    [_SHUFFLE, _GZIP],
    [_SHUFFLE, _GZIP, _FLETCHER],
)
_CHECKSUM_BYTES = 4


def time_axis(dataset: Any) -> tuple[float, float] | None:
    """Return a dataset's GPS start and sample interval, or None unless it is a real time series."""
    if dataset.ndim == 1 and dataset.dtype.kind == "f":
        for start, step in _TIME_ATTRIBUTES:
            if start in dataset.attrs and step in dataset.attrs:
                return float(dataset.attrs[start]), float(dataset.attrs[step])
    return None


def _describe(key: str, dataset: Any) -> Series:
    """Name a dataset's channel from its attributes, or else from its path.

    A group that is named after a detector, as in H1/strain, supplies a missing prefix. Other groups
    only separate the spans of a channel.
    """
    groups, _, base_name = key.rpartition("/")
    attributes = [hdf5.as_text(dataset.attrs.get(name, "")) for name in ("channel", "name")]
    for name in (attributes[0], base_name, attributes[1]):
        if detector_prefix(name):
            return Series(key, name, name)
    detectors = detectors_named_in(groups)
    return Series(key, f"{detectors.pop()}:{base_name}" if len(detectors) == 1 else base_name, key)


def _datasets(group: Any) -> dict[str, Any]:
    """Return the non-empty datasets below a group by path, except spectra and heterodyned data."""
    datasets = {}

    def visit(key: str, item: Any) -> None:
        is_spectrum = "Hz" in hdf5.as_text(item.attrs.get("xunit", ""))
        if getattr(item, "size", 0) and not (is_spectrum or key.startswith("HeterodynedData")):
            datasets[key] = item

    group.visititems(visit)
    return datasets


def time_series_in(group: Any) -> list[Series]:
    """List the evenly sampled real time series in an HDF5 file or group."""
    return [_describe(key, item) for key, item in _datasets(group).items() if time_axis(item)]


def require_single_gwosc_span(path: str, file: Any) -> None:
    """Refuse a file in GWOSC's layout that has further strain, which its flags do not describe."""
    if set(file) <= {"meta", "quality", "strain"} and len(file["strain"]) == 1:
        return
    for key, dataset in _datasets(file).items():
        is_series = time_axis(dataset) or (dataset.dtype.kind == "f" and "Xstart" in dataset.attrs)
        is_strain = "STRAIN" in _describe(key, dataset).label.upper()
        if is_series and is_strain and key != GWOSC_DATASET:
            raise InputError(
                f"{path}: it has GWOSC's layout, which allows one span, but has more strain in "
                f"{key}; move that to a separate file"
            )


def require_all_spans(path: str, file: Any, selected: Sequence[Series]) -> None:
    """Refuse a file in which part of the selected channels would go unread.

    Such a part is a dataset that is not a real time series, or one behind a link to another file.
    """
    import h5py

    channels = {series.channel for series in selected}
    for key, dataset in _datasets(file).items():
        channel = _describe(key, dataset).channel
        if channel in channels and dataset.ndim and not time_axis(dataset):
            raise InputError(
                f"{path}: {key} is part of {channel}, but is not a series of real floating-point "
                "samples with the attributes x0 and dx; rewrite that dataset, or remove it"
            )
    groups = [file]
    file.visititems(lambda _, item: groups.append(item) if isinstance(item, h5py.Group) else None)
    for group in groups:
        for name in group:
            if not isinstance(link := group.get(name, getlink=True), h5py.ExternalLink):
                continue
            target = group.get(name)
            is_group = isinstance(target, h5py.Group)
            if target is None or (time_series_in(target) if is_group else time_axis(target)):
                raise InputError(
                    f"{path}: {name} is a link to {link.filename}, and links to other files are "
                    "not followed; copy those data into this file, or remove the link"
                )


class DatasetReader:
    """Reads slices of a one-dimensional dataset, by decompressing its HDF5 chunks directly.

    A chunk that has other filters, or is damaged, is read through the HDF5 library instead.
    """

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset
        self._id = dataset.id
        self._dtype = dataset.dtype
        properties = self._id.get_create_plist()
        self._filters = [properties.get_filter(k)[0] for k in range(properties.get_nfilters())]
        # A chunk size of 0 means that HDF5 does all the reading.
        self._chunk_size = dataset.chunks[0] if self._filters in _SUPPORTED_PIPELINES else 0
        self._cached: tuple[int, FloatArray] = (-1, np.empty(0))

    def _read_chunk(self, start: int) -> FloatArray:
        """Return the values of the chunk that begins at index `start`."""
        try:
            needs_hdf5, compressed = self._id.read_direct_chunk((start,))
            if self._filters[-1] == _FLETCHER:
                compressed = compressed[:-_CHECKSUM_BYTES]
            trailer = _CHECKSUM_BYTES if self._filters[0] == _FLETCHER else 0
            raw = deflate.zlib_decompress(
                compressed, self._chunk_size * self._dtype.itemsize + trailer
            )
        except (deflate.DeflateError, RuntimeError, OSError, ValueError, MemoryError):
            needs_hdf5 = True
        if needs_hdf5:  # the writer skipped a filter for this chunk, or decoding failed
            return self._dataset[start : start + self._chunk_size]
        if _SHUFFLE in self._filters:
            byte_planes = np.frombuffer(raw, np.uint8).reshape(self._dtype.itemsize, -1)
            return np.ascontiguousarray(byte_planes.T).view(self._dtype).ravel()
        return np.frombuffer(raw, self._dtype, self._chunk_size)

    def fill(self, samples: FloatArray, first: int) -> None:
        """Fill `samples` with the dataset's values from index `first` on."""
        stop = first + samples.size
        if not self._chunk_size:
            self._dataset.read_direct(samples, np.s_[first:stop])
            return
        for start in range(first - first % self._chunk_size, stop, self._chunk_size):
            if first <= start <= stop - self._chunk_size:
                samples[start - first : start - first + self._chunk_size] = self._read_chunk(start)
                continue
            # Only part of this chunk is needed. It is cached, since the next slice needs the rest.
            if self._cached[0] != start:
                self._cached = start, self._read_chunk(start)
            low = max(first, start)
            high = min(stop, start + self._chunk_size)
            samples[low - first : high - first] = self._cached[1][low - start : high - start]
