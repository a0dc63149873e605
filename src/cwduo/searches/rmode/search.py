"""The r-mode search: a coherent search of a wide band, which is split into sub-bands."""

import hashlib
import json
import logging
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from cwduo.searches.base import Effort, Forecast, SplitSearch, Workload
from cwduo.searches.rmode.options import RModeOptions
from cwduo.text import counted

if TYPE_CHECKING:
    from numpy.random import Generator

    from cwduo.arrays import Array, FloatArray
    from cwduo.followup.coverage import Injections
    from cwduo.followup.injections import Signal
    from cwduo.pulsars.ephemeris import Ephemeris
    from cwduo.results.outcome import Outcome
    from cwduo.searches.rmode.band import Band
    from cwduo.searches.rmode.findings import RModeDrawn, RModeFindings
    from cwduo.streams.loading import Inputs


def _band(inputs: "Inputs", options: RModeOptions) -> "Band":
    """Check the inputs, and divide the band into sub-bands."""
    from cwduo.pulsars.astrophysics import distance_of
    from cwduo.searches.rmode.band import Band

    distance_of(inputs.pulsar, options.distance)  # refuse a bad distance before the work
    return Band.of(inputs, options)


class RModeSearch(SplitSearch):
    """A search over the parameters A and B of the r-mode frequency, split by sub-bands."""

    name = "rmode"
    title = "an r-mode search"
    help = "search for r-modes at 1.39 to 1.57 times the spin frequency, following the timing"
    example = "--par crab.gro --data streams --out crab-rmode"
    options = RModeOptions
    order = 50
    files = ("limits.png", "best.par")
    reads_subbands = True
    excludes_listed_lines = True
    rule = "conclude_rmode"
    split_rules = ("size_rmode", "scan_rmode")
    minutes = 30

    def run(
        self, inputs: "Inputs", options: RModeOptions, effort: Effort
    ) -> tuple["RModeFindings", "RModeDrawn"]:
        from cwduo.progress import format_duration, progress
        from cwduo.searches.rmode.analysis import analyse
        from cwduo.searches.rmode.forecast import run_time
        from cwduo.searches.rmode.subband_search import search_subbands

        band = _band(inputs, options)
        count = len(band.subbands)
        templates = band.count_templates()
        seconds = run_time(templates, count * sum(stream.times.size for stream in inputs.streams))
        logging.getLogger("cwduo").info(
            f"scanning {templates:.2g} templates in {counted(count, 'sub-band')}, which should "
            f"take about {format_duration(seconds)} on one core"
        )
        with progress(count, "scanning", "sub-bands", effort.progress) as advance:
            results = list(search_subbands(band, band.subbands, effort.cores, advance))
        return analyse(band, results)

    def size(self, inputs: "Inputs", options: RModeOptions) -> Workload:
        from cwduo.io.atomic import checksum

        band = _band(inputs, options)
        line_lists = [checksum(path) for path in options.paths]
        digest = hashlib.sha256(repr((options, line_lists, inputs.pulsar.text)).encode())
        for stream in inputs.streams:  # One sub-band shows which times and detectors are used.
            digest.update(stream.detector.encode() + stream.times.tobytes())
        for subband in band.subbands:
            digest.update(band.inputs.sources[subband.harmonic].stamp())
        return Workload(band.count_templates(), digest.digest(), len(band.subbands))

    def run_part(
        self, inputs: "Inputs", options: RModeOptions, part: tuple[int, int], cores: int
    ) -> dict[str, "Array"]:
        import numpy as np

        from cwduo.records import to_plain
        from cwduo.searches.rmode.subband_search import search_subbands

        band = _band(inputs, options)
        first, stop = (len(band.subbands) * k // part[1] for k in (part[0], part[0] + 1))
        results = search_subbands(band, band.subbands[first:stop], cores)
        return {"subbands": np.array(json.dumps([to_plain(result) for result in results]))}

    def join(
        self, inputs: "Inputs", options: RModeOptions, parts: Iterable[Mapping[str, "Array"]]
    ) -> tuple["RModeFindings", "RModeDrawn"]:
        from cwduo.records import from_plain
        from cwduo.searches.rmode.analysis import analyse
        from cwduo.searches.rmode.subband_search import SubbandResult

        band = _band(inputs, options)
        stored = [item for arrays in parts for item in json.loads(str(arrays["subbands"]))]
        return analyse(band, from_plain(list[SubbandResult], stored))

    def outcome(self, findings: "RModeFindings") -> "Outcome":
        from dataclasses import replace

        from cwduo.harmonics import HarmonicRange
        from cwduo.results.candidate import Description, FittedRMode
        from cwduo.results.outcome import Method, Outcome, measurements, upper_limits

        strain = {key: limit for key, limit in findings.upper_limits.items() if key == "h0"}
        limits = upper_limits(findings, strain, Method.FREQUENTIST)
        amplitudes = measurements(findings, findings.amplitudes)
        band, model = findings.band, findings.h0_model
        ratios = HarmonicRange.between(band.low / band.f0, band.high / band.f0)
        best = findings.best
        fitted = FittedRMode(
            a=(best.A, best.A_error),
            b=(best.B, best.B_error),
            frequency=(best.frequency, best.frequency_error),
            alpha=findings.mode_amplitude,
        )
        return Outcome(
            findings=findings,
            p_value=best.p_value,
            two_f=best.two_f,
            description=Description(rmode=fitted),
            covers_phase=True,  # An ephemeris that is not phase-connected is refused.
            limits=tuple(replace(x, model=model, harmonic=ratios) for x in limits),
            measurements=tuple(replace(x, model=model, harmonic=ratios) for x in amplitudes),
        )

    def inject(
        self, inputs: "Inputs", options: RModeOptions, findings: "RModeFindings", count: int
    ) -> Iterable["Injections"]:
        from cwduo.searches.rmode.inject import inject

        return [inject(_band(inputs, options), findings, count)] if findings.upper_limits else []

    def simulate(
        self, inputs: "Inputs", options: RModeOptions, findings: "RModeFindings", rng: "Generator"
    ) -> "Signal":
        from cwduo.searches.rmode.inject import simulate

        return simulate(_band(inputs, options), findings, rng)

    def forecast(self, pulsar: "Ephemeris", times: "FloatArray", seconds: float) -> Forecast:
        from cwduo.searches.rmode.forecast import forecast

        return forecast(pulsar, times, seconds)


SEARCH = RModeSearch()
