"""Each number in a manuscript's text and captions comes from the record that its sentence names.

The expected values are read from the stored findings, and not from the table or the macros. A
constant of a method is read from the code that applies it. A number for which no rule below
accounts fails the test, so a new sentence needs a new rule. Only the single digits of a formula,
such as its indices and exponents, are exempt.
"""

import math
import re
import statistics
from collections import Counter
from dataclasses import replace
from decimal import Decimal
from functools import cache

import numpy as np
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from support.manuscripts import abstract_of, expanded, plain, population_of, stored_conclusions
from support.rmodes import noise_streams, sample_times, with_rmode
from support.simulated import DAY, PULSAR, START, noise

import cwduo
from cwduo import tex
from cwduo.collect import collect
from cwduo.followup import checks
from cwduo.hierarchical.members import exclusion_reason
from cwduo.pulsars import astrophysics, phase_uncertainty, rmodes
from cwduo.report.follow_up import follow_up_html
from cwduo.report.manuscript import build_manuscript
from cwduo.report.survey import Survey
from cwduo.results import model_comparison
from cwduo.results.conclusion import conclude_survey
from cwduo.results.energy import equivalent_h0
from cwduo.results.records import Audit
from cwduo.searches.narrowband import analysis as narrowband
from cwduo.searches.rmode import analysis as rmode
from cwduo.searches.track import bayes_factor as track
from cwduo.searches.transient import analysis as transient
from cwduo.sky.times import utc_of_gps

NUMBER = r"(?:= )?(<?-?\d+(?:\.\d+)?(?:e-?\d+)?)"
TITLES = {"the targeted": "targeted", "a narrowband": "narrowband", "a semi-coherent": "track"}
# Symbols, names of detectors and of runs, cross-references and layout hold no result.
NOT_NUMBERS = re.compile(
    r"\\(?:ref|cite|label|input|includegraphics\[.*?\]|edef\\cwduoheight|setcounter\{table\})\{.*?\}"
    r"|[CQ]_\{2[12]\}|\b[HLV][12]\b|\bO\d[ab]?\b|DE\d{3}|m\$\^2\$"
)
MATHEMATICS = re.compile(r"\$.*?\$|\\begin\{equation\}.*?\\end\{equation\}")
NUMBER_WORDS = {"three": "3", "four": "4", "five": "5", "six": "6", "seven": "7", "eight": "8"}
UNITS = {"s": 1, "min": 60, "h": 3600, "d": DAY}


def agrees(printed, value):
    """Return whether a printed number is a value after rounding, or a bound just above it."""
    if printed.startswith("<"):
        return value <= float(printed[1:]) <= 10 * max(value, 1e-300)
    half_step = 0.5 * 10.0 ** Decimal(printed).as_tuple().exponent
    if "." not in printed and abs(value) >= 1000:  # three significant digits, or all of them
        half_step = max(half_step, 0.005 * abs(value) * (abs(value) < 1e4))
    return abs(float(printed) - value) <= half_step * (1 + 1e-9)


def with_interval(amplitude):
    return [amplitude.median, *amplitude.interval_95]


def amplitude_in(conclusion, model, key):
    """Return the stored posterior of an amplitude under the model that the text names."""
    findings, comparison = conclusion.outcome.findings, conclusion.outcome.model_comparison
    if comparison:
        stored = findings.model_comparison or comparison
        return stored.amplitudes[model][key]
    assert model == ("triaxial" if key == "h0" else "general")
    is_marginalised = findings.dossier and findings.dossier.joint.fitted
    return (findings.dossier.joint.parameters if is_marginalised else findings.amplitudes)[key]


def lowest(conclusions, conclusion, quantity, value):
    """Return the named pulsar's limit, after checking that no valid limit is lower."""
    valid = [limit.value for c in conclusions if (limit := c.for_limits.headline_limit(quantity))]
    assert value(conclusion.for_limits.outcome.findings) == min(valid)
    return [100 * conclusion.level, min(valid)]


def constants():
    """Return patterns, in which # stands for a number, each with the values that the code uses."""
    g, c, kiloparsec = 6.6743e-11, 299792458, 3.0857e19
    inertia = astrophysics.MOMENT_OF_INERTIA
    strain = astrophysics.strain_of_unit_ellipticity(1, 1)
    return {
        # The only numbers that are not ours, from arXiv:2111.13106 and arXiv:2501.01495
        "their # % upper limits on the strain amplitude are # for the Crab pulsar and #": [
            95, 1.3e-26, 1.8e-25,
        ],
        "limits for # of # pulsars lie .* the lowest is #, for J0537-6910": [29, 45, 6.4e-27],
        # The models
        "the # models of Bejger": [len(cwduo.MODELS)],
        r"\{#\\pi\^ G I": [strain * c**4 * kiloparsec / (math.pi**2 * g * inertia)],
        r"\\sqrt\{\\frac\{#\}": [8 * math.pi * astrophysics.Q22_PER_ASYMMETRY**2],
        r"I # (?:kg|\{\\rm kg)": [inertia],
        r"\|Z_\|\^/#": [equivalent_h0({1: 1.0}) ** -2],
        # The searches
        "expected loss of less than # %": [100 * phase_uncertainty._MAX_LOCKED_MISMATCH],
        r"candidate if p_\{\\rm search\} is below #": [checks.CANDIDATE_P],
        "# consecutive segments": [checks._GROWTH_PARTS],
        "candidate if this p-value is below #": [narrowband.CANDIDATE_P],
        "track is a candidate if its p-value is below #": [track.CANDIDATE_P],
        "# background trials": [track.N_BACKGROUND_TRIALS],
        "including that factor, is below #": [transient.CANDIDATE_P],
        "of the whole band, is below #": [rmode.CANDIDATE_P],
        "# Hz is the Kepler": [rmodes.KEPLER_FREQUENCY],
        r"\\alpha # \\frac\{h_\}\{#\}.*\\frac\{# \{\\rm Hz": [
            rmodes.mode_amplitude(1e-24, 100, 1), 1e-24, 100,
        ],
        r"\(# G I": [4 * 2.5],  # the triaxial 5/2, times 2² for a frequency f in place of 2ν
        r"star of # M_\\odot and radius # km": [1.4, 11.7],  # Owen's, in `mode_amplitude`
        r"by #\^\\circ": [45],
        # The candidates
        "odds against it are below #": [model_comparison.DISTINCT_ODDS],
        "odds of emission there exceed #": [model_comparison.DETECTION_ODDS],
        # These are in the names of stored keys: interval_95 and amplitude_95.
        "# % credible interval": [95],
        r"h_\{\\rm det\}\^\{#%\} at which the detection efficiency is # %": [95, 95],
        r"twice the spin frequency \(harmonic #\)": [2],
        r"at the spin frequency \(harmonic #\)": [1],
    }  # fmt: skip


def method_rules(conclusions):
    """Return the rules, as in `rules`, for the numbers in the sections on the searches."""
    pulsars = [c for c in conclusions if c.is_counted]

    def findings_of(search):
        return [outcome.findings for c in pulsars if (outcome := c.outcome_of(search))]

    def span(values):
        """Return a range as it is printed: with one number if its ends are alike."""
        return [*{tex.number(value): value for value in (min(values), max(values))}.values()]

    def largest_loss(c):
        phases = (c.outcomes[0][1].findings.phase for c in pulsars)
        return [100 * max(x.expected_loss for x in phases if x and x.status == "locked")]

    def prior_bounds(c, key):
        limited = (c.for_limits for c in pulsars)
        quoted = (c.outcome.findings for c in limited if c.search == "targeted" and c.has_limits)
        return span([getattr(f.priors, f"{key}_max") for f in quoted if key in f.upper_limits])

    def durations(c, first_unit, last_unit):
        seconds = [x.duration for f in findings_of("transient") for x in f.upper_limits]
        return [min(seconds) / UNITS[first_unit], max(seconds) / UNITS[last_unit]]

    def transient_coverages(c):
        campaigns = (f.audit.with_further for f in findings_of("transient") if f.audit)
        return span([100 * audit.coverage for audits in campaigns for audit in audits])

    def rmode_band(c):
        band = c.outcome_of("rmode").findings.band
        return [band.a_min, band.a_max, band.b_min, band.b_max]

    def rmode_ratios(c):
        (band,) = (findings.band for findings in findings_of("rmode"))
        return [band.low / band.f0, band.high / band.f0]

    def rmode_fit(c):
        best = c.outcome_of("rmode").findings.best
        return [best.A, best.B, best.B_error, best.frequency]

    first_search = next(c.outcomes[0][1].findings for c in conclusions if c.outcome)
    level = [100 * first_search.level]
    return [
        (
            "# degrees of freedom",
            lambda c: {x.degrees_of_freedom for x in first_search.harmonics.values()},
        ),
        ("(?:Bayesian, at|limits are at|transients at) # %", lambda c: level),
        ("expected loss of up to # %", largest_loss),
        ("# % of (?:the|simulated) signals", lambda c: level),
        ("(?:between # and )?# for (h0|c21)", prior_bounds),
        (
            "For # pulsars, we search a template bank",
            lambda c: [sum(f.box.kind == "ephemeris" for f in findings_of("narrowband"))],
        ),
        ("For # pulsars we run a semi-coherent", lambda c: [len(findings_of("track"))]),
        (
            "segments of #(?: to #)? days",
            lambda c: span([f.band.segment_length / DAY for f in findings_of("track")]),
        ),
        ("After # glitch", lambda c: [sum(len(f.epochs) for f in findings_of("transient"))]),
        (r"durations of # (\w+) to # (\w+)", durations),
        (
            "We find # candidate",
            lambda c: [sum(f.verdict == "candidate" for f in findings_of("transient"))],
        ),
        ("of these limits, the coverage is #(?: to #)? %", transient_coverages),
        (r"# \\le A \\le # and # \\le B \\le #", rmode_band),
        (r"has A #, B # \\pm #, and a frequency of # Hz", rmode_fit),
        ("at # to # times the spin", rmode_ratios),
        (
            "r-mode search at # times",
            lambda c: [c.outcome.findings.best.frequency_in_data / c.outcome.findings.band.f0],
        ),
        (
            "an r-mode search uses #(?: to #)? days",
            lambda c: span(
                [x / DAY for x in c.outcome_of("rmode").findings.coverage.seconds.values()]
            ),
        ),
    ]


def rules(conclusions, population):
    """Return patterns, in which # stands for a number, each with a function for those numbers.

    A function takes the conclusion of the pulsar that was named last, and any words of the pattern.
    """
    pulsars = [c for c in conclusions if c.is_counted]
    limited = [c for c in (x.for_limits for x in pulsars) if c.claim == "limit"]
    below = [c for c in limited if (r := c.headline_limit("spin_down_ratio")) and r.value < 1]
    first = [c.outcomes[0][1].findings for c in pulsars or conclusions if c.outcome]
    tested = [c.outcome.findings.audit.with_further for c in limited if c.outcome.findings.audit]
    coverages = [100 * min(audit.coverage for audit in audits) for audits in tested]
    phases = Counter(c.phase for c in pulsars)
    trials = sum(
        not run.is_automatic
        for c in pulsars
        for run in c.runs
        if run.outcome in dict(c.outcomes).values()
    )

    def p_value(c):
        return -math.expm1(trials * math.log1p(-min(c.outcome.p_value, 1 - 1e-16)))

    def lowest_p_value(c):
        assert p_value(c) == min(map(p_value, pulsars))
        return [p_value(c)]

    def days(detector):
        return max(f.coverage.seconds.get(detector, 0) for f in first) / 86400

    def spacings(c):
        searches = [o.findings for x in pulsars or conclusions for _, o in x.outcomes]
        seconds = {file.spacing for f in searches for file in f.inputs if file.spacing}
        return sorted({min(seconds), max(seconds)}) if seconds else []

    def calibration_error(c):
        _, gain, degrees = first[0].calibration_error[0].split(":")
        return [100 * float(gain), float(degrees)]

    def dates(c):
        ends = min(f.coverage.start for f in first), max(f.coverage.end for f in first)
        return [int(part) for gps in ends for part in utc_of_gps(gps)[:10].split("-")]

    def injection_error(c):
        return 100 * (amplitude_in(c, "triaxial", "h0").median / c.pulsar.h0_injected - 1)

    def injection(c):
        median, low, high = with_interval(amplitude_in(c, "triaxial", "h0"))
        sigmas = (median - c.pulsar.h0_injected) / ((high - low) / 3.92)
        return [c.pulsar.h0_injected, injection_error(c), sigmas]

    def harmonic_odds(c, words):
        harmonic = 2 if "twice" in words else 1
        return [e.ln_odds for e in c.model_comparison.harmonics if e.harmonic == harmonic]

    def scale(ensemble, name, words):
        posterior = getattr(ensemble, name)
        if words == "below":
            return [posterior.upper_limit, 100 * ensemble.level]
        return [posterior.median, 95, *posterior.interval_95]

    def window(c):
        fit = c.outcome.description.window
        return [x / 86400 for x in (fit.duration, *fit.duration_interval)]

    def ratio(c):
        return c.for_limits.outcome.findings.astrophysics.spin_down_ratio

    others = population and population.without_candidates
    below_limit, measured = (
        r"(below) # at # % credibility",
        r"()#, with a # % credible interval of # to #",
    )
    interval = r"\((?:95 % credible interval )?# to #\)"
    return [
        # The data
        ("# known pulsar", lambda c: [len(pulsars)]),
        ("# days of detectorH", lambda c: [days("H1")]),
        ("# days of detectorL", lambda c: [days("L1")]),
        (
            "at (twice the|the) spin frequency for # pulsar",
            lambda c, words: [
                sum(("2" if "twice" in words else "1") in f.harmonics for f in first)
            ],
        ),
        ("sample every #(?: to #)? s", spacings),
        (r"from #-#-# to #-#-#", dates),
        (r"of # % and #\^\\circ in", calibration_error),
        (
            "The ephemerides of # pulsars are read",
            lambda c: [sum("PULSAR" not in f.pulsar.name for f in first)],
        ),
        (
            "For # pulsars? the ephemeris is phase-connected",
            lambda c: [phases["locked"]],
        ),
        ("For # pulsars? the timing uncertainties require", lambda c: [phases["open"]]),
        ("For # pulsars? no feasible", lambda c: [phases["lost"]]),
        ("could not search # further", lambda c: [sum(not x.outcome for x in conclusions)]),
        # The candidates
        ("(?:are|and find) # candidate", lambda c: [sum(x.claim == "candidate" for x in pulsars)]),
        ("with p # after all trials", lambda c: [p_value(c)]),
        ("lowest p-value after all trials is #", lowest_p_value),
        ("The p-value after all trials is #", lambda c: [*map(p_value, pulsars)]),
        ("where N # is the number of searches", lambda c: [trials]),
        (
            rf"\\theta # rad {interval}",
            lambda c: with_interval(c.model_comparison.parameters["theta"]),
        ),
        (
            rf"(h0|c21|c22) # {interval}(?=.* in the ([\w-]+) model)",
            lambda c, key, model: with_interval(amplitude_in(c, model, key)),
        ),
        (
            r"Against the (\w+) model, which is the next best, \\ln B #",
            lambda c, model: [-c.model_comparison.ln_odds[model]],
        ),
        (r"For emission at (.*?) spin frequency, \\ln B #", harmonic_odds),
        (
            rf"amplitude \S+(?: eq}})? is # times [a-z -]+ {interval}",
            lambda c: with_interval(c.energy_check.ratio),
        ),
        ("amplitude is # times", lambda c: [c.energy_check.ratio.median]),
        (
            f"starts at GPS time # {interval}",
            lambda c: [c.outcome.findings.best.start, *c.outcome.description.window.start_interval],
        ),
        (f"(?:lasts|decays over) # days {interval}", window),
        ("track has # glitch", lambda c: [len(c.outcome.description.track.glitches)]),
        # The upper limits
        ("upper limits for # pulsars lie below", lambda c: [len(below)]),
        ("We set upper limits (?:at the spin harmonics )?for # pulsar", lambda c: [len(limited)]),
        (
            f"# (?:is|are) from ({'|'.join(TITLES)})",
            lambda c, title: [sum(x.search == TITLES[title] for x in below)],
        ),
        (
            f"# from ({'|'.join(TITLES)})",
            lambda c, title: [sum(x.search == TITLES[title] for x in limited)],
        ),
        (
            r"# % upper limit on h0 of a triaxial star (?:for @\w+ )?is #",
            lambda c: lowest(conclusions, c, "h0", lambda f: f.upper_limits["h0"]),
        ),
        (
            r"# % upper limit on the amplitude c21 at the spin frequency (?:for @\w+ )?is #",
            lambda c: lowest(conclusions, c, "c21", lambda f: f.upper_limits["c21"]),
        ),
        (
            r"# % upper limit on the ellipticity (?:for @\w+ )?is #",
            lambda c: lowest(conclusions, c, "ellipticity", lambda f: f.astrophysics.ellipticity),
        ),
        (r"upper limit on h0 for @\w+ is #", lambda c: [c.outcome.findings.upper_limits["h0"]]),
        ("upper limit on h0 is # times the spin-down limit", lambda c: [ratio(c)]),
        ("less than # % of its spin-down power", lambda c: [100 * ratio(c) ** 2]),
        # The injections
        ("of # pulsars?, by injecting", lambda c: [len(tested)]),
        ("heterodyned data of # pulsar", lambda c: [len(tested)]),
        ("# simulated signals", lambda c: [min(a.injections for x in tested for a in x)]),
        ("median of these coverages is # %", lambda c: [statistics.median(coverages)]),
        ("(?:the lowest|This coverage) is # %", lambda c: [min(coverages)]),
        ("significantly below # %", lambda c: [95]),
        ("from the injected # by # %, or # standard", injection),
        ("An error of # %", lambda c: [injection_error(c)]),
        # The population
        ("likelihoods of # pulsars", lambda c: [len(population.pulsars)]),
        ("uniform up to #", lambda c: [population.prior_max]),
        ("prior(?: that|, which) ends at #", lambda c: [others.prior_max]),
        *(
            rule
            for form in (below_limit, measured)
            for rule in (
                (
                    f"the other # pulsars, the mean (?:of an exponential distribution )?is {form}",
                    lambda c, words: [len(others.pulsars), *scale(others, "exponential", words)],
                ),
                (f"its mean is {form}", lambda c, words: scale(population, "exponential", words)),
                (
                    f"the scale is {form}",
                    lambda c, words: scale(population, "half_gaussian", words),
                ),
            )
        ),
        ("odds of any emission is #", lambda c: [population.exponential.ln_odds]),
        ("logarithm of the odds is #", lambda c: [population.half_gaussian.ln_odds]),
        (
            "largest contribution to the log-likelihood ratio, # %",
            lambda c: [100 * m.contribution for m in population.pulsars[:1] if m.name == c.name],
        ),
        ("at harmonic [12]", lambda c: []),
        *method_rules(conclusions),
        *((pattern, lambda c, values=values: values) for pattern, values in constants().items()),
    ]


def without_single_digits(mathematics):
    """Remove the indices, exponents and small factors of a formula, but not the ends of a range."""
    text = plain(mathematics[0])
    is_formula = re.search(r"[A-Za-z]", re.sub(r"\de|\\circ", "", text))
    return re.sub(r"(?<![\d.])(?<!\de-)\d(?![\d.]|e-?\d| \\le )", "", text) if is_formula else text


def sentences(files, conclusions):
    """Split the text and the captions into plain sentences, with @a for the first pulsar."""
    text = expanded(files)
    text = text[text.index(r"\title") : text.index(r"\section*{Acknowledgements}")]
    tables = "".join(latex for name, latex in files.items() if name.startswith("table_"))
    captions = re.findall(r"\\caption\{(.*?)\}\\label", tables, re.S)
    assert len(captions) == sum(name.startswith("table_") for name in files)
    text = " ".join(" ".join([text, *captions]).split())
    tokens = {c.name: f"@{chr(97 + index)}" for index, c in enumerate(conclusions)}
    words = {"$h_0$": "h0", "$C_{21}$": "c21", "$C_{22}$": "c22"}
    words |= {"days of H1": "days of detectorH", "days of L1": "days of detectorL"}
    text = NOT_NUMBERS.sub("", re.sub("|".join(map(re.escape, words)), lambda m: words[m[0]], text))
    for name in sorted(tokens, key=len, reverse=True):
        text = text.replace(tex.pulsar_name(name), tokens[name])
    text = plain(MATHEMATICS.sub(without_single_digits, text))
    text = re.sub(rf"\b(?:{'|'.join(NUMBER_WORDS)})\b", lambda m: NUMBER_WORDS[m[0]], text)
    return re.split(r"(?<=\.) |(?=\\subsection)", text)


def check_every_number(conclusions):
    """Check a survey's manuscript, and return the patterns that it used."""
    has_population = any(exclusion_reason(c.for_limits) is None for c in conclusions)
    population = population_of(conclusions) if has_population else None
    files = build_manuscript(Survey(conclusions, population)).files
    known_rules = rules(conclusions, population and population.findings)
    named, used = None, set()
    for sentence in sentences(files, conclusions):
        if tokens := re.findall(r"@(\w)", sentence):
            named = conclusions[ord(tokens[-1]) - 97]
        rest = sentence
        for pattern, expected in known_rules:
            while match := re.search(pattern.replace("#", NUMBER), rest):
                groups = [g for g in match.groups() if g is not None]
                printed = [g for g in groups if re.fullmatch(NUMBER, g)]
                values = list(expected(named, *(g for g in groups if g not in printed)))
                assert len(printed) == len(values), sentence
                assert all(map(agrees, printed, values)), (sentence, values)
                rest = rest[: match.start()] + " ... " + rest[match.end() :]
                used.add(pattern)
        assert not re.search(r"\d", re.sub("h0|c2[12]", "", rest)), (rest, sentence)
    return used


def renamed(run, name):
    """Return a search of a pulsar with another name, which cannot be mistaken for a word."""
    if (findings := getattr(run.outcome, "findings", None)) is None:
        return replace(run, outcome=replace(run.outcome, name=name))
    findings = replace(findings, pulsar=replace(findings.pulsar, name=name))
    return replace(run, outcome=replace(run.outcome, findings=findings))


@cache
def entries():
    """Return the searches of each pulsar of the stored survey."""
    return [
        [renamed(run, f"J{index:02}00+0100") for run in conclusion.runs]
        for index, conclusion in enumerate(stored_conclusions())
    ]


def with_coverages(run, coverages):
    """Give each upper limit of a search an injection campaign, with the next of the coverages.

    That of C21 is lower, so that each pulsar's lowest coverage differs from a typical one.
    """
    findings = getattr(run.outcome, "findings", None)
    if findings is None or not (h0 := run.outcome.limit("h0")):
        return run
    common = {"limit": h0.value, "coverage_at": h0.value, "injections": 200, "holds": True}
    common |= {"interval_95": [0.8, 1], "noise_level": 1, "p_value": 0.5, "amplitude_95": None}
    first, *further = (
        Audit(
            amplitude=key,
            coverage=next(coverages) - 0.3 * (key == "c21"),
            amplitudes=[],
            found=[],
            **common,
        )
        for key in ("h0", "c21")
        if run.outcome.limit(key)
    )
    findings = replace(findings, audit=replace(first, further=further, passes_end_to_end=True))
    return replace(run, outcome=replace(run.outcome, findings=findings))


@settings(max_examples=8, deadline=None)
@given(st.lists(st.integers(0, 12), min_size=1, max_size=5, unique=True), st.integers(0, 99))
@example(list(range(13)), 0)
def test_each_number_comes_from_the_record_that_its_sentence_names(chosen, seed):
    coverages = iter(np.random.default_rng(seed).permutation(np.arange(140, 200)) / 200)
    runs = [[with_coverages(run, coverages) for run in entries()[index]] for index in chosen]
    conclusions = conclude_survey(runs)
    assume(any(conclusion.outcome for conclusion in conclusions))
    used = check_every_number(conclusions)
    if len(chosen) == len(entries()):
        assert len(used) >= 60


def test_an_r_mode_candidate_is_described_in_its_own_terms():
    ranges = {"a_min": 1.5, "a_max": 1.5004}
    times = sample_times(START, DAY / 2)
    streams = list(noise_streams(PULSAR, ranges, times, np.random.default_rng(0)))
    streams = with_rmode(streams, PULSAR, 1.5002, 0.1, 2e-24)
    results = [
        cwduo.search(PULSAR, noise(0, 2, spacing=900), calibration_error=["H1:0.07:4"]),
        cwduo.rmode(PULSAR, streams, **ranges),
    ]
    (conclusion,) = conclusions = collect(results).conclusions
    assert {"r-mode search at # times", "an r-mode search uses #(?: to #)? days"} < (
        check_every_number(conclusions)
    )
    files = build_manuscript(Survey(conclusions)).files
    abstract = plain(abstract_of(files))
    on_candidate, on_limits = abstract.split("We set upper limits at the spin harmonics")
    assert "in the r-mode model" in on_candidate and "triaxial" not in on_candidate
    assert "r-mode" not in on_limits
    assert "The amplitude is" in on_candidate and "luminosity-equivalent" not in abstract
    assert "exceeds that of the spin axis by $45" in expanded(files)
    label = str(conclusion.outcome.findings.h0_harmonic)
    assert f"at $l = {label}$" in files["table_candidate_J0835-4511.tex"]
    assert "Posterior in the r-mode model" in follow_up_html(conclusion)
