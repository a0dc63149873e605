"""The targeted search's table columns, manuscript sections and charts in the HTML report.

A `Conclusion` combines the outcomes of all searches of one pulsar, and quotes the numbers of one of
them. Harmonics 1 and 2 are the emission at once and twice the spin frequency. A stream is the
heterodyned data of one detector at one harmonic of the spin frequency.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from cwduo import tex
from cwduo.caveats import CaveatCode
from cwduo.charts import Chart
from cwduo.documents import (
    Column,
    Row,
    Section,
    Selection,
    limit_column,
    p_value_column,
    strain_column,
)
from cwduo.followup.checks import CANDIDATE_P
from cwduo.formatting import p_value_relation
from cwduo.harmonics import harmonic_label
from cwduo.inference.detection import ln_chi2_tail
from cwduo.inference.expected_limits import expected_limits
from cwduo.inference.priors import distributions_of
from cwduo.quantities import Quantity
from cwduo.references import Reference
from cwduo.results.conclusion import Conclusion
from cwduo.results.outcome import SPIN_HARMONICS
from cwduo.results.records import ModelSummary
from cwduo.searches.base import TARGETED
from cwduo.searches.targeted.findings import Drawn, TargetedFindings
from cwduo.searches.targeted.options import TABLED_DETECTORS
from cwduo.templating import render

_TEMPLATES = "searches/targeted/templates"


def _odds_column(model: str, subscript: str) -> Column:
    meaning = f"ln odds of the {model} model against noise"
    return Column(meaning, rf"$\ln O_{{\rm {subscript}}}$", power=0)


def _polarisation_column(quantity: Quantity, name: str, symbol: str) -> Column:
    return limit_column(f"LEVEL % upper limit on {name}", rf"${symbol}^{{LEVEL\%}}$", quantity)


COLUMNS: dict[str, Column] = {
    "p_value_1": p_value_column("p-value of 2F at harmonic 1", "$p_1$"),
    "p_value_2": p_value_column("p-value of 2F at harmonic 2", "$p_2$"),
    "p_value_odds": p_value_column(
        "p-value of the odds of any signal", r"$p_{\rm odds}$", bound_flag="p_value_odds_is_bound"
    ),
    "p_value_odds_is_bound": Column("whether p_value_odds is an upper bound", "Bound", kind=bool),
    "preferred_model": Column("the model with the highest odds, or noise", "Model", kind=str),
    "indistinguishable_from": Column(
        "models whose odds are within a factor of 10 of the highest", "Comparable models", kind=str
    ),
    "ln_odds_triaxial": _odds_column("triaxial", "tri"),
    "ln_odds_biaxial": _odds_column("biaxial", "bi"),
    "ln_odds_general": _odds_column("general", "gen"),
    "ln_odds_harmonic_1": Column(
        "ln odds of emission at the spin frequency", r"$\ln O_1$", power=0
    ),
    "harmonic_1_evidence": Column(
        "whether there is decisive evidence of emission at the spin frequency",
        "Harmonic 1",
        kind=bool,
    ),
    "h0_prior_max": strain_column("upper bound of the prior on h0", r"$h_0^{\max}$"),
    "c21_prior_max": strain_column("upper bound of the prior on C21", r"$C_{21}^{\max}$"),
    "polarisation": Column("the most probable polarisations", "Preferred", kind=str),
    "ln_odds_beyond_gr": Column(
        "ln odds of any vector or scalar component, against tensor polarisation alone",
        r"$\ln O_{\rm nGR}$",
        power=0,
    ),
    "h_t_upper_limit": _polarisation_column(
        Quantity.H_TENSOR, "the tensor amplitude", r"h_{\rm t}"
    ),
    "h_v_upper_limit": _polarisation_column(
        Quantity.H_VECTOR, "the vector amplitude", r"h_{\rm v}"
    ),
    "h_s_upper_limit": _polarisation_column(
        Quantity.H_SCALAR, "the scalar amplitude", r"h_{\rm s}"
    ),
    "h0_dipole_upper_limit": _polarisation_column(
        Quantity.H0_DIPOLE, "scalar dipole radiation at the spin frequency", r"h_{0,\rm d}"
    ),
    "amplitude_prior": Column("the prior on the amplitudes, unless it is flat", "Prior", kind=str),
    **{
        f"{quantity}_{detector}_upper_limit": limit_column(
            f"LEVEL % upper limit on {name} from {detector} alone",
            rf"${symbol}^{{LEVEL\%,\,\rm {detector}}}$",
            quantity,
            detector,
        )
        for quantity, name, symbol in ((Quantity.H0, "h0", "h_0"), (Quantity.C21, "C21", "C_{21}"))
        for detector in TABLED_DETECTORS
    },
}


def _noise_cells(findings: TargetedFindings) -> Row:
    """Return the noise amplitude √(S/T) of all detectors together, at harmonics 1 and 2."""
    seconds = findings.coverage.seconds if findings.coverage else {}
    time_over_psd: dict[float, float] = {}
    for stream in findings.streams:
        if stream.detector in seconds and stream.harmonic in SPIN_HARMONICS:
            term = seconds[stream.detector] / stream.noise_asd**2
            time_over_psd[stream.harmonic] = time_over_psd.get(stream.harmonic, 0) + term
    return {f"noise_{harmonic}": total**-0.5 for harmonic, total in time_over_psd.items()}


def _describe_amplitude_priors(findings: TargetedFindings) -> str | None:
    """Describe the priors on θ and on the amplitudes with limits, unless they are the defaults."""
    priors = findings.settings.priors
    used = [*findings.upper_limits, *(["theta"] if "biaxial" in findings.models else [])]
    distributions = {name: p for name, p in distributions_of(priors).items() if name in used}
    phrases = [f"{prior} for {name}" for name, prior in distributions.items()]
    if priors.least and findings.upper_limits.keys() - distributions.keys():
        phrases.append(f"log-uniform from {priors.least:g}")
    return "; ".join(phrases) or None


def cells(findings: TargetedFindings, is_concluding: bool) -> Row:
    """Return this search's cells. If another search is quoted, only the noise is given."""
    row = _noise_cells(findings)
    if not is_concluding:
        return row
    priors = findings.settings.priors
    row |= {
        "p_value": findings.p_value,
        "preferred_model": findings.preferred_model,
        "indistinguishable_from": " ".join(findings.indistinguishable_from),
        "h0_prior_max": priors.h0_max,
        "c21_prior_max": priors.c21_max,
        "amplitude_prior": _describe_amplitude_priors(findings),
    }
    for label in map(harmonic_label, SPIN_HARMONICS):
        if significance := findings.harmonics.get(label):
            row |= {f"two_f_{label}": significance.two_f, f"p_value_{label}": significance.p_value}
    row |= {f"ln_odds_{name}": model.ln_odds for name, model in findings.models.items()}
    if signal := findings.any_signal:
        row |= {"p_value_odds": signal.p_value, "p_value_odds_is_bound": signal.p_value_is_bound}
    if harmonic_1 := findings.harmonic_1:
        row["ln_odds_harmonic_1"] = harmonic_1.ln_odds
        row["harmonic_1_evidence"] = harmonic_1.evidence
    if (polarisations := findings.polarisations) and findings.is_at_the_right_phase:
        row["polarisation"] = polarisations.preferred
        row["ln_odds_beyond_gr"] = polarisations.ln_odds_beyond_gr
    if findings.likelihood:
        precision = findings.likelihood.restored().precision.sum(axis=0)
        expected = expected_limits(precision, priors, findings.level)
        row |= {f"{key}_expected": limit for key, limit in expected.items()}
    return row


_ISI = Reference(
    "M. Isi and M. Pitkin and A. J. Weinstein",
    "Probing dynamical gravity with the polarization of continuous gravitational waves",
    year="2017",
    arxiv="1703.07530",
)
_POLARISATION_COLUMNS = (
    "polarisation",
    "ln_odds_beyond_gr",
    "h_t_upper_limit",
    "h_v_upper_limit",
    "h_s_upper_limit",
    "h0_dipole_upper_limit",
)
# The stem of the LaTeX macros that hold the range of each amplitude's prior bounds.
_BOUND_MACROS = {"h0": "StrainPrior", "c21": "FirstHarmonicPrior"}


def _prior_bound_macros(searches: Sequence[TargetedFindings]) -> dict[str, str]:
    """Return the smallest and the largest prior bound behind the limits on h0 and on C21."""
    macros = {}
    for key, stem in _BOUND_MACROS.items():
        limited = (findings for findings in searches if key in findings.upper_limits)
        if bounds := [getattr(findings.settings.priors, f"{key}_max") for findings in limited]:
            macros[f"Least{stem}"] = tex.macro_number(min(bounds))
            macros[f"Most{stem}"] = tex.macro_number(max(bounds))
    return macros


def _methods_section(
    quoted: Mapping[str, TargetedFindings], with_limits: Sequence[TargetedFindings]
) -> Section:
    """Describe the searches whose numbers are `quoted`, by pulsar, and those that give limits."""
    with_distributions = {
        name: _describe_amplitude_priors(findings)
        for name, findings in quoted.items()
        if distributions_of(findings.priors).keys() & {"h0", "c21", "c22", "theta"}
    }
    with_bounds = [f for f in with_limits if not (f.priors.h0 or f.priors.c21 or f.priors.c22)]
    macros = _prior_bound_macros(with_bounds)
    lower_bounds = [findings.priors.least for findings in with_bounds]
    other_harmonics: dict[str, list[str]] = {}
    for name, findings in quoted.items():
        if findings.h0_harmonic not in SPIN_HARMONICS:
            other_harmonics.setdefault(harmonic_label(findings.h0_harmonic), []).append(name)
    text = render(
        f"{_TEMPLATES}/methods.tex.j2",
        searches=quoted,
        models=list(dict.fromkeys(m for findings in quoted.values() for m in findings.models)),
        amplitudes={key for findings in with_limits for key in findings.upper_limits},
        other_harmonics=other_harmonics,
        macros=macros,
        lower_bounds=lower_bounds,
        with_distributions={name: text for name, text in with_distributions.items() if text},
        with_phase_jumps=[name for name, findings in quoted.items() if findings.glitch_phases],
        with_continuous_phase=[
            name
            for name, findings in quoted.items()
            if findings.is_at_the_right_phase
            and not findings.glitch_phases
            and any(caveat.kind == CaveatCode.GLITCH for caveat in findings.caveats)
        ],
        candidate_p=CANDIDATE_P,
    )
    abstract = render(
        f"{_TEMPLATES}/abstract.tex.j2",
        lower_bounds=lower_bounds,
        has_informative_priors=len(with_bounds) < len(with_limits),
    )
    return Section(
        title="The targeted search",
        text=text.strip(),
        abstract=abstract.strip(),
        macros=macros,
    )


def sections(conclusions: Sequence[Conclusion]) -> Iterator[Section]:
    """Yield the sections on the targeted search and on the test of polarisations.

    A targeted search that another search has superseded contributes no statement.
    """
    quoted = {}
    with_limits = []
    for conclusion in (entry.for_limits for entry in conclusions):
        findings = conclusion.outcome and conclusion.outcome.findings
        if conclusion.search == TARGETED and isinstance(findings, TargetedFindings):
            quoted[conclusion.name] = findings
            with_limits += [findings] if conclusion.has_limits else []
    yield _methods_section(quoted, with_limits)

    ln_odds_beyond_gr = [
        findings.polarisations.ln_odds_beyond_gr
        for findings in quoted.values()
        if findings.polarisations and findings.is_at_the_right_phase
    ]
    if ln_odds_beyond_gr:
        caption = (
            r"The odds of vector or scalar polarisations, and LEVEL\,\% upper limits on the "
            "tensor, vector and scalar amplitudes."
        )
        yield Section(
            title="Other polarisations",
            text=render(f"{_TEMPLATES}/polarisations.tex.j2").strip(),
            macros={"HighestLnOddsBeyondGR": tex.macro_number(max(ln_odds_beyond_gr))},
            references={"isi": _ISI},
            selections=[Selection("polarisations", caption, _POLARISATION_COLUMNS)],
        )


_ANGLE_LABELS = {"theta": "θ [rad]", "psi": "ψ [rad]", "phi0": "φ0 [rad]", "cos_iota": "cos ι"}


def _trace_charts(drawn: Drawn) -> Iterator[Chart]:
    """Yield a chart of each stream's modulus and noise level against time."""
    start = min(trace.times[0] for trace in drawn.traces.values())
    last_day = (max(trace.times[-1] for trace in drawn.traces.values()) - start) / 86400
    for name, trace in drawn.traces.items():
        days = (np.array(trace.times) - start) / 86400
        modulus = np.array(trace.modulus)
        outlier = np.array(trace.outlier, bool)
        bottom = min(trace.sigma) / 5
        title = f"{name}: |B| (grey), noise σ (blue), outliers (red)"
        y_range = bottom, max(1.5 * modulus.max(), 20 * bottom)
        x_label = f"days after GPS {start:.0f}"
        chart = Chart(title, x_label, (0, last_day), y_range, (450, 140), is_log=True)
        chart.ranges(days[~outlier], modulus[~outlier], "pale")
        chart.ranges(days, trace.sigma)
        chart.dots(days[outlier], modulus[outlier], "red")
        yield chart


def _check_charts(findings: TargetedFindings, drawn: Drawn) -> Iterator[Chart]:
    """Yield charts of the 2F spectrum, the off-source background and the cumulative 2F."""
    offsets = np.array(drawn.offsets) * 1e6
    top = 1.5 * max(*drawn.two_f, findings.two_f, 10)
    title = "2F spectrum; on-source in red"
    chart = Chart(title, "frequency offset [µHz]", (offsets[0], offsets[-1]), (1, top), is_log=True)
    (chart.ranges if offsets.size > 1000 else chart.line)(offsets, drawn.two_f)
    chart.dots([0], [findings.two_f], "red large")
    yield chart

    if (values := np.sort(drawn.off_source)).size:
        survival = 1 - np.arange(values.size) / values.size
        top = 1.2 * values[-1]
        title = "off-source fraction above 2F; χ² (dashed)"
        chart = Chart(title, "2F; on-source in red", (0, top), (survival[-1] / 2, 1.5), is_log=True)
        chart.line(values, survival)
        grid = np.linspace(0, top, 30)
        chart.line(grid, np.exp(ln_chi2_tail(grid, findings.degrees_of_freedom)), "dashed")
        chart.vertical_line(findings.two_f, "red")
        yield chart

    if growth := findings.growth:
        days = (np.array(growth.times) - min(stream.start for stream in findings.streams)) / 86400
        p_value = "" if growth.p_value is None else f", p {p_value_relation(growth.p_value)}"
        top = 1.2 * max(*growth.two_f, *growth.expected)
        chart = Chart(f"cumulative 2F; expected (dashed){p_value}", "days", (0, days[-1]), (0, top))
        chart.line(days, growth.two_f)
        chart.line(days, growth.expected, "dashed")
        yield chart


def _marginal_charts(model: ModelSummary) -> Iterator[Chart]:
    """Yield a chart of each parameter's marginal posterior."""
    for name, marginal in model.posterior.items():
        largest = max(map(abs, marginal.range)) or 1
        exponent = 0 if name in _ANGLE_LABELS else math.floor(math.log10(largest))
        unit = 10.0**exponent
        low, high = (end / unit for end in marginal.range)
        label = _ANGLE_LABELS.get(name, f"{name} [1e{exponent}]")
        y_range = 0, 1.05 * max(marginal.density)
        chart = Chart("", label, (low, high), y_range, (150, 125), has_y_ticks=False)
        centres = np.linspace(low, high, len(marginal.density))
        chart.line([low, *centres, high], [0, *marginal.density, 0], "filled")
        for end in marginal.interval_68:
            chart.vertical_line(end / unit, "dashed")
        chart.vertical_line(model.estimate[name] / unit, "dark")
        yield chart


def report_charts(findings: TargetedFindings, drawn: Drawn) -> str:
    """Return HTML with SVG charts of the data, the consistency checks and the posteriors."""
    return render(
        f"{_TEMPLATES}/charts.html.j2",
        traces=_trace_charts(drawn),
        checks=_check_charts(findings, drawn),
        models=[(name, model, _marginal_charts(model)) for name, model in findings.models.items()],
    )
