"""Read and write streams (heterodyned data) in any supported format.

A *harmonic* is the multiple of the spin frequency at which the data were heterodyned, which LAL and
CWInPy call the frequency factor. `made_with` is the timing model of that heterodyne.

To *rephase* data is to multiply them by exp(−iΔφ), where Δφ is the difference in signal phase
between another ephemeris and `made_with`. This is done only if the model has its flag `binding`
set. The model in a text file's header does not, and serves only to warn of a mismatch.

The *stage* of a heterodyne is LAL's: "coarse" if only the spin phase at the detector's time was
removed, and "fine" if the Doppler modulation was removed too.
"""

import gzip
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cwduo.caveats import Caveat, CaveatCode
from cwduo.errors import InputError
from cwduo.harmonics import as_harmonic, harmonic_label
from cwduo.io import hdf5
from cwduo.io.atomic import file_name, to_json, write_bytes
from cwduo.pulsars.ephemeris import Ephemeris, parse_ephemeris
from cwduo.pulsars.lookup import as_ephemeris
from cwduo.pulsars.other_readers import text_for_lal
from cwduo.pulsars.read import gives_phase
from cwduo.streams import hdf5_file as stream_hdf5
from cwduo.streams import text_file as stream_text
from cwduo.streams.contents import Contents
from cwduo.streams.folders import is_simulated
from cwduo.streams.made_with import STAGES, made_with_ephemeris, reconstruct_model
from cwduo.streams.stream import MadeWith, Stream
from cwduo.text import AnyPath

#: The file suffix of each output format.
SUFFIXES = {"hdf5": ".hdf5", "text": ".txt.gz"}
# The spin frequency, in Hz, that is assumed when a file gives none. It is above that of any known
# pulsar, so a phase drift is never underestimated.
_HIGHEST_SPIN_FREQUENCY = 1000.0
# The largest linear phase drift over the data, in cycles, that gives no caveat. It costs 0.4 % of
# the SNR.
_NEGLIGIBLE_DRIFT = 0.05


def stream_file_name(pulsar_name: str, detector: str, harmonic: float, suffix: str) -> str:
    """Return the usual name of a stream's file, such as J0537-6910_H1_4over3.hdf5."""
    label = harmonic_label(harmonic).replace("/", "over").replace(".", "p")
    return f"{file_name(pulsar_name)}_{detector}_{label}{suffix}"


def read_contents(path: AnyPath) -> Contents:
    """Read a file of heterodyned data, recognising its format from its content."""
    return stream_hdf5.read(path) if hdf5.is_hdf5(path) else stream_text.read(path)


def _detector_and_harmonic(
    path: AnyPath, contents: Contents, detector: str | None, harmonic: float | str | None
) -> tuple[str, float]:
    """Combine the labels in a file with those that the user gave. They must not conflict."""
    if detector and contents.detector and detector.strip().upper() != contents.detector.upper():
        raise InputError(f"{path}: it holds data of detector {contents.detector}, not {detector}")
    try:
        stored, given = (k if k is None else as_harmonic(k) for k in (contents.harmonic, harmonic))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if stored and given and stored != given:
        raise InputError(
            f"{path}: it holds harmonic {harmonic_label(stored)}, not {harmonic_label(given)}"
        )
    name = detector or contents.detector
    factor = stored or given
    if name is None or factor is None:
        raise InputError(
            f"{path}: it does not name its detector and harmonic; give them, as in H1:2:FILE"
        )
    return name, factor


def _rounded_harmonic_caveats(
    path: AnyPath, contents: Contents, harmonic: float, f0: float | None
) -> tuple[Caveat, ...]:
    """Return a caveat if a rounded frequency factor, such as 1.333333 for 4/3, drifts in phase.

    The drift is the rounding error times the spin frequency `f0` (Hz) times the span of the data.
    """
    offset = abs((contents.harmonic or harmonic) - harmonic)
    if (
        not offset
        or offset * (f0 or _HIGHEST_SPIN_FREQUENCY) * np.ptp(contents.times) < _NEGLIGIBLE_DRIFT
    ):
        return ()
    message = (
        f"{path}: it was heterodyned with the frequency factor {contents.harmonic!r}, so a signal "
        f"at exactly {harmonic_label(harmonic)} times the spin frequency drifts in phase and may "
        f"be lost; heterodyne again with the factor {float(harmonic)!r}"
    )
    return (Caveat(CaveatCode.UNKNOWN_PHASE, message, harmonic=harmonic),)


def _require_consistent_stage(path: str, contents: Contents, stage: str | None) -> None:
    """Refuse a `stage` that is invalid, or that contradicts the stage that the file states."""
    if stage not in (None, *STAGES):
        raise InputError(f"{path}: the stage is {stage!r}; it must be coarse or fine")
    stored_stage = None
    if contents.made_with and not contents.made_with.timing.barycentred:
        stored_stage = "coarse"
    elif contents.stage == "coarse" or (contents.stage == "fine" and contents.par):
        stored_stage = contents.stage
    if stage and stored_stage and stage != stored_stage:
        raise InputError(
            f"{path}: it says that it is a {stored_stage} heterodyne, not {stage} (--stage)"
        )


def _heterodyne_model(
    path: str,
    contents: Contents,
    stored: Ephemeris | None,
    given: Ephemeris | None,
    stage: str | None,
) -> tuple[MadeWith | None, tuple[Caveat, ...]]:
    """Determine the timing model with which a file was heterodyned, and any caveats about it.

    In order of preference, the model comes from the parsed model in the file, the ephemeris
    `stored` in the file, or the ephemeris `given` by the user. The parsed model of a text file
    comes last instead, unless it is that of a coarse heterodyne, which must be completed.
    """
    _require_consistent_stage(path, contents, stage)
    if contents.made_with and (
        contents.made_with.binding or not contents.made_with.timing.barycentred
    ):
        return replace(contents.made_with, binding=True), ()
    if stored is not None and gives_phase(stored):
        try:
            return reconstruct_model(contents, stored, path, stage)
        except InputError as error:
            if given is None and contents.stage != "coarse":
                message = f"its stored ephemeris cannot be used, so it is not rephased ({error})"
                return None, (Caveat(CaveatCode.UNKNOWN_PHASE, f"{path}: {message}"),)
    if given is not None:
        return reconstruct_model(contents, given, path, stage)
    if "coarse" in (contents.stage, stage):
        raise InputError(
            f"{path}: it is a coarse heterodyne, which still has its Doppler shift; to complete "
            "it, give the ephemeris that it was made with (--made-with)"
        )
    return contents.made_with, ()


def read_stream(
    path: AnyPath,
    detector: str | None = None,
    harmonic: float | str | None = None,
    *,
    made_with: Ephemeris | AnyPath | None = None,
    stage: str | None = None,
) -> Stream:
    """Read heterodyned data from cwduo's or CWInPy's HDF5, or from LAL's text or binary format.

    Parameters
    ----------
    path
        The file.
    detector, harmonic
        The detector, such as ``"H1"``, and the multiple of the spin frequency, such as 2 or
        ``"4/3"``. They are needed only if the file does not state them.
    made_with
        The ephemeris with which the data were heterodyned, if the file does not store it.
    stage
        ``"coarse"`` or ``"fine"``, if the file does not state whether it is barycentred.

    Returns
    -------
    Stream
        The data, with their timing model and any ``caveats``.

    Examples
    --------
    >>> cwduo.read_stream("streams/H1_2.hdf5").label
    'H1 harmonic 2'
    """
    contents = read_contents(path)
    stored = None
    name, factor = _detector_and_harmonic(path, contents, detector, harmonic)
    with suppress(InputError):  # the attribute is optional, and old files hold a path in it
        stored = parse_ephemeris(contents.par, str(path))
    given = None if made_with is None else as_ephemeris(made_with)
    model, caveats = _heterodyne_model(
        str(path), replace(contents, harmonic=factor), stored, given, stage
    )
    ephemeris = stored or given
    caveats += _rounded_harmonic_caveats(
        path, contents, factor, ephemeris.f0 if ephemeris else None
    )
    return Stream(
        name,
        factor,
        contents.times,
        contents.data,
        contents.sigma,
        source=str(path),
        position=contents.position or ((ephemeris.ra, ephemeris.dec) if ephemeris else None),
        pulsar=contents.pulsar,
        made_with=model,
        caveats=contents.caveats + caveats,
        passband=contents.passband,
    )


def _with_model_to_store(stream: Stream, pulsar: Ephemeris) -> tuple[Stream, Ephemeris]:
    """Return the stream with the timing model to store, and the ephemeris of that model.

    Real data with a `binding` model keep it. Other data, and simulations (whose filter is "none"),
    are taken to have been heterodyned with `pulsar`.
    """
    current = stream.made_with
    if current is not None and current.binding and current.filter != "none":
        return stream, pulsar if current.par == pulsar.text else parse_ephemeris(
            current.par, stream.source
        )
    try:
        model = made_with_ephemeris(pulsar, current.filter if current else "average")
    except InputError:  # the ephemeris gives only a sky position
        return replace(stream, made_with=None), pulsar
    return replace(stream, made_with=model), pulsar


def file_content(
    suffix: str,
    stream: Stream,
    pulsar: Ephemeris,
    spacing: float | None,
    provenance: Mapping[str, object],
) -> bytes | bytearray:
    """Return the bytes that `write_stream` writes to a file whose last suffix is `suffix`."""
    stream, ephemeris = _with_model_to_store(stream, pulsar)
    if suffix in (".hdf5", ".h5"):
        step = spacing or stream.spacing or 60.0
        record = to_json(dict(provenance), indent=None)
        return stream_hdf5.as_bytes(stream, pulsar.name, text_for_lal(ephemeris), step, record)
    text = stream_text.as_bytes(stream, (ephemeris.ra, ephemeris.dec), "model" in provenance)
    return gzip.compress(text, 6, mtime=0) if suffix == ".gz" else text


def write_stream(
    path: AnyPath,
    stream: Stream,
    pulsar: Ephemeris,
    *,
    spacing: float | None = None,
    provenance: dict[str, Any] | None = None,
) -> None:
    """Write heterodyned data.

    Parameters
    ----------
    path
        The file: HDF5 if it ends in .hdf5 or .h5, else LAL's text, gzipped if it ends in .gz.
    stream
        The data.
    pulsar
        The ephemeris, from `read_ephemeris`, with which the data were heterodyned. A stream that
        carries a timing model keeps that model.
    spacing
        Seconds between samples. The default is the median step of the times.
    provenance
        Metadata to store in an HDF5 file, as JSON. A key ``"model"`` marks the data as simulated.

    Examples
    --------
    >>> stream, pulsar = cwduo.read_stream("streams/H1_2.hdf5"), cwduo.read_ephemeris("pulsar.par")
    >>> cwduo.write_stream("H1_2.txt.gz", stream, pulsar)
    """
    # The key `model` marks a simulation, which must never be mistaken for real data.
    record = ({"model": None} if is_simulated(stream) else {}) | (provenance or {})
    write_bytes(path, file_content(Path(path).suffix, stream, pulsar, spacing, record))
