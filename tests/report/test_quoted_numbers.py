"""Each number in a manuscript's text comes from the record that its sentence names.

The expected values are read from the stored findings, and not from the table or the macros. A
number for which no rule below accounts fails the test, so a new sentence needs a new rule.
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
from support.manuscripts import expanded, plain, population_of, stored_conclusions

from cwduo import tex
from cwduo.hierarchical.members import exclusion_reason
from cwduo.report.manuscript import build_manuscript
from cwduo.report.survey import Survey
from cwduo.results.conclusion import conclude_survey
from cwduo.results.records import Audit

NUMBER = r"(?:= )?(<?-?\d+(?:\.\d+)?(?:e-?\d+)?)"
TITLES = {"the targeted": "targeted", "a narrowband": "narrowband", "a semi-coherent": "track"}
# Symbols, names of detectors and of runs, cross-references and equations hold no result.
NOT_NUMBERS = re.compile(
    r"\\begin\{(equation|figure)\*?\}.*?\\end\{\1\*?\}|\\(?:ref|cite|label|input)\{[^}]*\}"
    r"|h_0|C_\{2[12]\}|\b[HLV][12]\b|\bO\d[ab]?\b|DE\d{3}|\d{4}-\d\d-\d\d|1\\sigma"
)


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
        return comparison.amplitudes[model][key]
    assert model == ("triaxial" if key == "h0" else "general")
    is_marginalised = findings.dossier and findings.dossier.joint.fitted
    return (findings.dossier.joint.parameters if is_marginalised else findings.amplitudes)[key]


def lowest(conclusions, conclusion, quantity, value):
    """Return the named pulsar's limit, after checking that no valid limit is lower."""
    valid = [limit.value for c in conclusions if (limit := c.headline_limit(quantity))]
    assert value(conclusion.outcome.findings) == min(valid)
    return [100 * conclusion.level, min(valid)]


def rules(conclusions, population):
    """Return patterns, in which # stands for a number, each with a function for those numbers.

    A function takes the conclusion of the pulsar that was named last, and any words of the pattern.
    """
    pulsars = [c for c in conclusions if c.is_counted]
    limited = [c for c in pulsars if c.claim == "limit"]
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
        return c.outcome.findings.astrophysics.spin_down_ratio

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
        ("sample every # s", lambda c: {i.spacing for f in first for i in f.inputs if i.spacing}),
        (
            "The ephemerides of # pulsars are read",
            lambda c: [sum("PULSAR" not in f.pulsar.name for f in first)],
        ),
        (
            "For # pulsars? it is phase-connected, with an expected loss of less than 2 %",
            lambda c: [phases["locked"]],
        ),
        ("For # pulsars? the timing uncertainties require", lambda c: [phases["open"]]),
        ("For # pulsars? no feasible", lambda c: [phases["lost"]]),
        ("could not search # further", lambda c: [sum(not x.outcome for x in conclusions)]),
        # The candidates
        ("(?:are|find) # candidate", lambda c: [sum(x.claim == "candidate" for x in pulsars)]),
        ("with p # after all trials", lambda c: [p_value(c)]),
        ("lowest p-value after all trials is #", lowest_p_value),
        (
            rf"\\theta # rad {interval}",
            lambda c: with_interval(c.model_comparison.parameters["theta"]),
        ),
        (
            rf"(h0|c21|c22) # {interval}(?=.* in the (\w+) model)",
            lambda c, key, model: with_interval(amplitude_in(c, model, key)),
        ),
        (
            r"Against the (\w+) model, which is the next best, \\ln B #",
            lambda c, model: [-c.model_comparison.ln_odds[model]],
        ),
        (r"For emission at (.*?) spin frequency, \\ln B #", harmonic_odds),
        (
            rf"amplitude is # times [a-z -]+ {interval}",
            lambda c: with_interval(c.energy_check.ratio),
        ),
        ("amplitude is # times", lambda c: [c.energy_check.ratio.median]),
        ("starts at GPS time #", lambda c: [c.outcome.findings.best.start]),
        (f"(?:lasts|decays over) # days {interval}", window),
        ("(?:lasts|decays over) # days", lambda c: [c.outcome.findings.best.duration / 86400]),
        ("track has # glitch", lambda c: [len(c.outcome.description.track.glitches)]),
        # The upper limits
        ("upper limits for # pulsars lie below", lambda c: [len(below)]),
        ("We set upper limits for # pulsar", lambda c: [len(limited)]),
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
        ("with a prior that ends at #", lambda c: [others.prior_max]),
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
            "largest contribution, # %",
            lambda c: [100 * m.contribution for m in population.pulsars[:1] if m.name == c.name],
        ),
        ("at harmonic [12]", lambda c: []),
    ]


def sentences(files, conclusions):
    """Split the parts that report results into plain sentences, with @a for the first pulsar."""
    text = expanded(files)
    text = text[text.index(r"\title") : text.index(r"\section*{Acknowledgements}")]
    text = re.sub(r"\\section\{Introduction\}.*?\\section\{Data\}", ". ", text)
    text = re.sub(r"\\section\{Searches\}.*?\\section\{Results\}", ". ", text)
    tokens = {c.name: f"@{chr(97 + index)}" for index, c in enumerate(conclusions)}
    words = {"$h_0$": "h0", "$C_{21}$": "c21", "$C_{22}$": "c22"}
    words |= {"days of H1": "days of detectorH", "days of L1": "days of detectorL"}
    text = NOT_NUMBERS.sub("", re.sub("|".join(map(re.escape, words)), lambda m: words[m[0]], text))
    for name in sorted(tokens, key=len, reverse=True):
        text = text.replace(tex.pulsar_name(name), tokens[name])
    return re.split(r"(?<=\.) |(?=\\subsection)", plain(text))


def check_every_number(conclusions):
    """Check a survey's manuscript, and return the patterns that it used."""
    has_population = any(exclusion_reason(c) is None for c in conclusions)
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
                printed = [g for g in match.groups() if re.fullmatch(NUMBER, g)]
                values = list(expected(named, *(g for g in match.groups() if g not in printed)))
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
        assert len(used) >= 30
