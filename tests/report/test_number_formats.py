"""Numbers at the edges of their formats, in LaTeX macros and in HTML."""

import math
from dataclasses import replace

import pytest
from support.manuscripts import stored_conclusions

from cwduo import tex
from cwduo.report.macros import cell_macros
from cwduo.report.page import number_html
from cwduo.report.rows import row_of
from cwduo.report.table import write_rows


def row_with(**cells):
    """Return the row of a stored result, with some of its cells replaced."""
    row = row_of(next(c for c in stored_conclusions() if c.outcome))
    return replace(row, cells=row.cells | cells)


def macro_of(key, value):
    row = row_with(**{key: value})
    return cell_macros([row])[f"{row.conclusion.name}:{key}"]


@pytest.mark.parametrize(
    ("key", "value", "printed"),
    [
        ("two_f", 1754.3, "1754.3"),
        ("audit_coverage", 0.946, "0.946"),
        ("rmode_high", 1234.56, "1234.56"),
        ("narrowband_templates", 1234, "1234"),
    ],
)
def test_a_macro_has_the_digits_of_the_table(tmp_path, key, value, printed):
    write_rows(tmp_path / "t.tex", [row_with(**{key: value})], [key])
    assert f"& {printed} " in (tmp_path / "t.tex").read_text()
    assert macro_of(key, value) == rf"\ensuremath{{{printed}}}"


@pytest.mark.parametrize(
    ("value", "printed"),
    [(math.inf, r"\infty"), (-math.inf, r"-\infty"), (math.nan, r"\mathrm{NaN}")],
)
def test_a_number_that_is_not_finite_is_printed(value, printed):
    assert tex.number(value) == f"${printed}$"
    for key in ("ln_odds_triaxial", "two_f", "h0_measured"):
        assert macro_of(key, value) == rf"\ensuremath{{{printed}}}"


def test_a_number_that_rounds_up_to_1000_has_no_exponent_in_html():
    assert number_html(999.7, 3) == "1000"
