"""Infer the distribution of ellipticities from the results of many pulsars.

This module selects the pulsars (the *members*) and collects the caveats; `combine` computes the
posterior of the distribution's scale. A `Conclusion` holds the results of all searches of one
pulsar.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from cwduo import __version__
from cwduo.caveats import MEANINGS, Caveat, CaveatCode
from cwduo.collect import Collected
from cwduo.errors import EmptyError
from cwduo.hierarchical.combine import PulsarLikelihood, ScalePosterior, combine
from cwduo.hierarchical.members import exclusion_reason, usable_harmonics
from cwduo.hierarchical.options import PopulationOptions
from cwduo.hierarchical.records import (
    Ensemble,
    LeftOut,
    Member,
    PopulationFindings,
    PopulationPlotData,
)
from cwduo.io.atomic import checksum
from cwduo.results.conclusion import Conclusion
from cwduo.results.files import FORMAT_VERSION
from cwduo.results.records import Input
from cwduo.text import listed

# The number of pulsars that a message names before it counts the rest.
_MAX_NAMED = 3
# The caveats of a single pulsar that the population inherits.
_INHERITED_CODES = (CaveatCode.ASSUMED_UNITS, CaveatCode.GLITCH, CaveatCode.UNMODELLED_TERM)


def _first_names(names: Sequence[str]) -> str:
    if len(names) <= _MAX_NAMED + 1:
        return listed(names)
    return listed([*names[:_MAX_NAMED], f"{len(names) - _MAX_NAMED} others"])


def _inherited_codes(conclusion: Conclusion) -> list[CaveatCode]:
    """Return the codes of the caveats that a member passes on to the population."""
    codes = {caveat.kind for caveat in conclusion.caveats}
    unknown_phase = [CaveatCode.UNKNOWN_PHASE] if conclusion.phase is None else []
    return unknown_phase + [code for code in _INHERITED_CODES if code in codes]


def _caveats(
    members: Sequence[Conclusion], posteriors: Mapping[int, ScalePosterior]
) -> Iterator[Caveat]:
    for harmonic, posterior in posteriors.items():
        if posterior.outliers:
            message = (
                f"harmonic {harmonic}: neither distribution fits, as {listed(posterior.outliers)} "
                "would be far out in its tail, so the scale describes neither the outliers nor "
                "the other pulsars; analyse the two groups separately"
            )
            yield Caveat(CaveatCode.MISFIT, message, harmonic=harmonic)
        if posterior.ensemble.is_near_prior_bound:
            message = (
                f"harmonic {harmonic}: the upper limit is near the bound of its prior, and so "
                "depends on that bound; quote it with that bound, add pulsars, or set a larger "
                "scale_max (--scale-max)"
            )
            yield Caveat(CaveatCode.PRIOR_BOUND, message, harmonic=harmonic)
    for code in (CaveatCode.UNKNOWN_PHASE, *_INHERITED_CODES):
        if not (names := [c.name for c in members if code in _inherited_codes(c)]):
            continue
        message = f"for {_first_names(names)}, {MEANINGS[code]}"
        if code == CaveatCode.UNKNOWN_PHASE:
            message = (
                f"the stored result of {_first_names(names)} does not say whether the ephemeris "
                "is phase-connected, and it is assumed to be; search again to check"
            )
        yield Caveat(code, message)


def _annotated(member: Member, conclusion: Conclusion) -> Member:
    """Add the caveats and the calibration errors of its search to a member's record."""
    assert conclusion.outcome
    return replace(
        member,
        caveat_codes=member.caveat_codes + _inherited_codes(conclusion),
        calibration_error=conclusion.outcome.findings.calibration_error,
        is_candidate=conclusion.is_detected,
    )


def _posterior_at(
    harmonic: int, members: Sequence[Conclusion], options: PopulationOptions
) -> ScalePosterior:
    """Combine the members at one harmonic, both with and without any candidates among them."""
    pulsars = [PulsarLikelihood.of(member, harmonic, options.distance_error) for member in members]
    posterior = combine(pulsars, options.scale_max, options.prior_min, options.level)
    by_name = {member.name: member for member in members}
    ranked = [_annotated(member, by_name[member.name]) for member in posterior.ensemble.pulsars]
    ensemble = replace(posterior.ensemble, pulsars=ranked)
    others = [member for member in members if not member.is_detected]
    if 0 < len(others) < len(members):
        without_candidates = _posterior_at(harmonic, others, options).ensemble
        ensemble = replace(ensemble, without_candidates=without_candidates)
    return replace(posterior, ensemble=ensemble)


def infer_population(
    collected: Collected, options: PopulationOptions
) -> tuple[PopulationFindings, PopulationPlotData]:
    """Combine all usable pulsars at each of the harmonics 1 and 2."""
    members, left_out = [], []
    for conclusion in (entry.for_limits for entry in collected.conclusions):
        if reason := exclusion_reason(conclusion):
            left_out.append(LeftOut(conclusion.name, reason))
        else:
            members.append(conclusion)
    if not members:
        reasons = "; ".join(f"{pulsar.name}: {pulsar.reason}" for pulsar in left_out[:5])
        raise EmptyError(f"no pulsar can enter the population. {reasons or 'None was given'}")

    posteriors = {
        harmonic: _posterior_at(harmonic, with_data, options)
        for harmonic in (2, 1)
        if (with_data := [member for member in members if harmonic in usable_harmonics(member)])
    }
    empty = Ensemble(
        exponential=None, half_gaussian=None, prior_max=None, level=options.level, pulsars=[]
    )
    findings = PopulationFindings(
        **vars(posteriors[2].ensemble if 2 in posteriors else empty),
        format_version=FORMAT_VERSION,
        cwduo_version=__version__,
        inputs=[Input(str(path), checksum(path)) for path in collected.paths],
        harmonic_1=posteriors[1].ensemble if 1 in posteriors else None,
        left_out=left_out,
        caveats=list(_caveats(members, posteriors)),
    )
    plot_data = PopulationPlotData({}, {})
    for harmonic, posterior in posteriors.items():
        plot_data.scales[str(harmonic)] = posterior.scales.tolist()
        plot_data.below[str(harmonic)] = {
            k: cdf.tolist() for k, cdf in posterior.cumulative.items()
        }
    return findings, plot_data
