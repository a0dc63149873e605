"""Reconstruct the timing model that made a file of heterodyned data, as its program evaluated it.

LAL (and so CWInPy), cwduo's first file format ("format 1") and this release can derive different
phases from the same .par file. Rephasing heterodyned data needs the phase that was really removed.
A *stream* is one such heterodyned time series.
"""

from dataclasses import replace

import numpy as np

from cwduo.caveats import Caveat, CaveatCode
from cwduo.pulsars import other_readers
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.timing import Waves
from cwduo.pulsars.units import YEAR
from cwduo.streams.contents import Contents
from cwduo.streams.stream import MadeWith

#: The stages of a heterodyne. The coarse stage removes only the spin phase at the detector's time.
#: The fine stage also removes the Doppler modulation.
STAGES = ("coarse", "fine")
# The Earth's orbital speed over the speed of light.
_MAX_DOPPLER_FACTOR = 1e-4
# The sample spacing, in seconds, below which a stream of unknown stage is assumed to be coarse.
# Coarse streams are usually sampled at about 1 Hz, and fine ones once per minute.
_MAX_COARSE_SPACING = 10.0


def made_with_ephemeris(pulsar: Ephemeris, filter: str) -> MadeWith:
    """Return the timing model of an ephemeris as this release interprets it.

    `filter` names the low-pass filter, as in `MadeWith`. Any terms that the model omits are
    described by their effect over the ten years after its epoch.
    """
    timing, omitted = read_timing(pulsar)
    decade = float(timing.epoch), float(timing.epoch) + 10 * YEAR
    return MadeWith(timing, pulsar.text, filter, tuple(t.described(*decade) for t in omitted))


def _guess_stage(
    contents: Contents, pulsar: Ephemeris, path: str
) -> tuple[str, tuple[Caveat, ...]]:
    """Infer the heterodyne stage from the sample spacing, with a caveat unless it is certain.

    A stream whose band is too narrow to contain the Doppler shift cannot be coarse.
    """
    steps = np.diff(np.unique(contents.times))
    spacing = float(np.median(steps)) if steps.size else np.inf
    if _MAX_DOPPLER_FACTOR * (contents.harmonic or 2) * (pulsar.f0 or 0) * spacing > 0.5:
        return "fine", ()
    stage = "coarse" if spacing < _MAX_COARSE_SPACING else "fine"
    message = (
        f"{path}: it does not say whether it was barycentred. From its spacing of {spacing:g} s it "
        f"is taken as {stage}; if that is wrong, a signal is lost. Give --stage coarse or fine"
    )
    return stage, (Caveat(CaveatCode.AMBIGUOUS_STAGE, message),)


def reconstruct_model(
    contents: Contents, pulsar: Ephemeris, path: str, stage: str | None
) -> tuple[MadeWith, tuple[Caveat, ...]]:
    """Return the timing model of a file that was heterodyned with the ephemeris `pulsar`.

    `stage` is used only if the file does not state its stage.
    """
    caveats: tuple[Caveat, ...] = ()
    if contents.stage == "unknown" and stage is None:
        stage, caveats = _guess_stage(contents, pulsar, path)
    elif contents.stage == "coarse" or (contents.stage == "fine" and contents.par):
        stage = contents.stage
    if stage == "coarse":
        timing = other_readers.coarse_stage(pulsar)
    elif contents.writer == "format 1":
        timing = other_readers.as_format_1_read_it(pulsar)
    elif contents.writer == "lal":
        timing = other_readers.as_lal_read_it(pulsar)
    else:
        return made_with_ephemeris(pulsar, contents.filter), caveats
    timing = replace(
        timing,
        orbit=None if "bsb" in contents.lacks else timing.orbit,
        glitches=() if "glitch" in contents.lacks else timing.glitches,
        waves=Waves() if "fitwaves" in contents.lacks else timing.waves,
    )
    return MadeWith(timing, pulsar.text, contents.filter), caveats
