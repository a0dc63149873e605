"""The transient search: signals that start near a glitch and last for hours to months."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from cwduo.searches.base import Effort, Search
from cwduo.searches.transient.options import TransientOptions

if TYPE_CHECKING:
    from numpy.random import Generator

    from cwduo.followup.coverage import Injections
    from cwduo.followup.injections import Signal
    from cwduo.results.outcome import Outcome
    from cwduo.searches.transient.findings import TransientFindings, TransientPlotData
    from cwduo.streams.loading import Inputs


class TransientSearch(Search):
    """A search with the transient F-statistic, over start time, duration and spin offsets."""

    name = "transient"
    title = "a transient search"
    help = "search for a signal that follows a glitch for hours to months"
    example = "--par vela.par --data streams --window exp --df0 1e-4 --out vela-2024"
    options = TransientOptions
    order = 30
    files = ("two_f.png", "best.par")
    rule = "search_transient"

    def run(
        self, inputs: "Inputs", options: TransientOptions, effort: Effort
    ) -> tuple["TransientFindings", "TransientPlotData"]:
        from cwduo.searches.transient.analysis import search_transients

        return search_transients(inputs, options, effort.cores, effort.progress)

    def outcome(self, findings: "TransientFindings") -> "Outcome":
        """Return an outcome without limits, as those on transients do not bound a steady signal."""
        from cwduo.results.outcome import Outcome, measurements
        from cwduo.searches.transient.description import describe

        return Outcome(
            findings=findings,
            p_value=findings.best.p_value,
            two_f=findings.best.two_f,
            measurements=measurements(findings, findings.amplitudes),
            frequency_offset=findings.best.offsets[0],
            description=describe(findings),
        )

    def simulate(
        self,
        inputs: "Inputs",
        options: TransientOptions,
        findings: "TransientFindings",
        rng: "Generator",
    ) -> "Signal":
        from cwduo.searches.transient.inject import simulate

        return simulate(inputs, options, findings, rng)

    def with_limit(
        self, findings: "TransientFindings", amplitude: str, value: float
    ) -> "TransientFindings":
        from cwduo.searches.transient.inject import with_lowest_limit

        return with_lowest_limit(findings, amplitude, value)

    def inject(
        self, inputs: "Inputs", options: TransientOptions, findings: "TransientFindings", count: int
    ) -> Iterable["Injections"]:
        from cwduo.searches.transient.inject import inject

        return inject(inputs, options, findings, count)


SEARCH = TransientSearch()
