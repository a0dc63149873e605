"""The semi-coherent search, which tracks a wandering spin frequency with a hidden Markov model."""

from collections.abc import Iterable
from types import MappingProxyType
from typing import TYPE_CHECKING

from cwduo.searches.base import Effort, Forecast, Search
from cwduo.searches.track.options import TrackOptions

if TYPE_CHECKING:
    from numpy.random import Generator

    from cwduo.arrays import FloatArray
    from cwduo.followup.coverage import Injections
    from cwduo.followup.injections import Signal
    from cwduo.pulsars.ephemeris import Ephemeris
    from cwduo.results.outcome import Outcome
    from cwduo.searches.track.findings import TrackDrawn, TrackFindings
    from cwduo.streams.loading import Inputs


class TrackSearch(Search):
    """The semi-coherent search.

    It runs automatically for a pulsar whose phase is "lost", which means that no feasible coherent
    template bank covers the uncertainties of its ephemeris.
    """

    name = "track"
    title = "a semi-coherent search"
    help = "semi-coherent (HMM) search that follows timing noise and glitches"
    example = "--par Crab --data streams --out crab-track"
    options = TrackOptions
    order = 20
    covers = MappingProxyType({"open": {}, "lost": {}})
    files = ("track.png", "best.par")
    rule = "track_pulsar"

    def run(
        self, inputs: "Inputs", options: TrackOptions, effort: Effort
    ) -> tuple["TrackFindings", "TrackDrawn"]:
        from cwduo.searches.track.analysis import analyse

        return analyse(inputs, options, effort.cores)

    def outcome(self, findings: "TrackFindings") -> "Outcome":
        from cwduo.results.outcome import Method, Outcome, measurements, upper_limits
        from cwduo.searches.track.description import describe

        astrophysics = findings.astrophysics
        return Outcome(
            findings=findings,
            p_value=findings.p_value,
            # A sum over segments cannot be compared with the 2F of a coherent search.
            two_f=findings.refined.two_f if findings.refined else None,
            covers_phase=findings.covers_spin,
            limits=upper_limits(findings, findings.upper_limits, Method.FREQUENTIST, astrophysics),
            astrophysics=astrophysics,
            measurements=measurements(findings, findings.amplitudes),
            frequency_offset=findings.offset,
            description=describe(findings),
        )

    def simulate(
        self, inputs: "Inputs", options: TrackOptions, findings: "TrackFindings", rng: "Generator"
    ) -> "Signal":
        from cwduo.searches.track.inject import simulate

        return simulate(inputs, options, rng)

    def inject(
        self, inputs: "Inputs", options: TrackOptions, findings: "TrackFindings", count: int
    ) -> Iterable["Injections"]:
        from cwduo.searches.track.inject import inject

        return inject(inputs, options, findings, count)

    def forecast(self, pulsar: "Ephemeris", times: "FloatArray", seconds: float) -> Forecast:
        from cwduo.searches.track.forecast import forecast

        return forecast(pulsar, times, seconds)


SEARCH = TrackSearch()
