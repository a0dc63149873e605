"""Test the units of a list of glitches, and the rows that it cannot use."""

import pytest

from cwduo import InputError, read_ephemeris
from cwduo.pulsars.glitch_lists import parse_glitch_list, read_glitch_list
from cwduo.pulsars.marks import known_glitches


def glitches(heading, *rows):
    lines = [f"pulsar,mjd,{heading}", *(f"Vela,{58000 + k},{row}" for k, row in enumerate(rows))]
    return parse_glitch_list("\n".join(lines), "list.csv").by_name["0835-4510"]


@pytest.mark.parametrize(
    ("heading", "row", "sizes"),
    [
        ("df_over_f_1e-9,df1_over_f1_1e-3", "8.000000e-01,2.0e-01", (8e-10, 2e-4)),
        ("dF/F,dF1/F1", "0.0000014312,0.0734", (1.4312e-6, 0.0734)),
        ("dF/F,dF1/F1", "1431.2,73.4", (1.4312e-6, 0.0734)),
        ("dF/F,dF1/F1", "8.0e-01,2.0e-01", (8e-10, 2e-4)),
        ("dF/F (10^-6),dF1/F1 (10^-2)", "1.4312,7.34", (1.4312e-6, 0.0734)),
        ("Δν/ν (10⁻⁶),Δν̇/ν̇ (10⁻³)", "1.4312,73.4", (1.4312e-6, 0.0734)),
        ("dF/F (ppm),dF1/F1 (%)", "1.4312,7.34", (1.4312e-6, 0.0734)),
        ("df_over_f_ppb,dF1/F1 [%]", "1431.2,7.34", (1.4312e-6, 0.0734)),
        ("dF/F x 1e6,dF1/F1 x 1e3", "1.4312,73.4", (1.4312e-6, 0.0734)),
        ("dF/F,dF1/F1\n,(d),(E-6),(E-3)", "1.4312,73.4", (1.4312e-6, 0.0734)),
    ],
)
def test_the_heading_sets_the_unit(heading, row, sizes):
    (glitch,) = glitches(heading, row)
    assert (glitch.df_over_f, glitch.df1_over_f1) == pytest.approx(sizes, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("heading", "rows", "cause"),
    [
        ("dF/F", ["1.4e-6", "1431.2"], "line 2.*beside 1431.2 on line 3"),
        ("dF/F", ["0.0005"], "line 2.*plain fraction or in units of 1e-9"),
        ("dF/F (1e-6 or 1e-9)", ["1.4"], "conflicting units"),
        ("dF/F (1e-3)", ["1431.2"], "impossibly large"),
        ("dF (uHz)", ["16.0"], "not a fraction"),
        ("df_over_f_1e-9,df1_over_f1", ["1431.2,0.07"], "df1_over_f1.* has no unit"),
    ],
)
def test_an_ambiguous_unit_is_refused(heading, rows, cause):
    with pytest.raises(InputError, match=f"list.csv.*{cause}.*state the units"):
        glitches(heading, *rows)


def test_a_glitch_of_an_unrecognised_pulsar_is_reported(caplog):
    text = "pulsar,mjd,dF/F\nJ0835_4510,58515.6,2471\nJ0534+2200,58064.5,516\n"
    assert list(parse_glitch_list(text, "list.csv").by_name) == ["0534+2200"]
    (message,) = caplog.messages
    assert "list.csv, line 2" in message and "J0835_4510" in message


@pytest.mark.parametrize(
    ("b_name", "j_name", "ra", "dec"),
    [
        ("B0833-45", "J0835-4510", "08:35:20.6", "-45:10:35"),
        ("B0531+21", "J0534+2200", "05:34:32.0", "22:00:52"),
        ("B0540-69", "J0540-6919", "05:40:11.2", "-69:19:54"),
    ],
)
def test_a_glitch_under_a_b_name_that_the_ephemeris_lacks_is_reported(
    b_name, j_name, ra, dec, write, caplog
):
    listed = write("list.csv", f"pulsar,mjd,dF/F\n{b_name},58515.6,2471\n")
    par = f"PSRJ {j_name}\nRAJ {ra}\nDECJ {dec}\nF0 11\n"
    named = read_ephemeris(write("both.par", f"{par}PSRB {b_name}\n"), glitches=listed)
    assert len(known_glitches(named)) == 1 and not caplog.messages
    assert not known_glitches(read_ephemeris(write("j.par", par), glitches=listed))
    (message,) = caplog.messages
    assert f"PSRB {b_name}" in message


@pytest.mark.parametrize(
    ("name", "largest"), [("glitch.db", 4.8022e-7), ("jodrell_glitches.tsv", 5.1637e-7)]
)
def test_real_lists_are_read_without_a_message(name, largest, shared, caplog):
    crab = read_glitch_list(shared / "catalogue" / name).by_name["0534+2200"]
    assert max(glitch.df_over_f for glitch in crab) == pytest.approx(largest, rel=1e-9)
    assert not caplog.messages


@pytest.mark.parametrize(
    "text",
    [
        "# pulsar,mjd,dF/F (1e-6)\nVela,58000,1.4312\n",
        "# My list\n# pulsar mjd (d) dF/F (1e-6)\n# -----\nVela 58000 1.4312\n",
        "#pulsar\tmjd\tmjd_error\tdF/F\nVela\t58000\t1\t1431.2\n",
        "# pulsar mjd dF/F\n# - (d) (1e-6)\nVela 58000 1.4312\n",
        "# pulsar mjd dF/F (1e-6)\n1 Vela 58000 1.4312\n",
        "# MJD in days, and dF/F in units of 1e-6\nVela 58000 1.4312\n",
        "# Pulsar epochs with dF/F above 1e-6\nVela 58000 1431.2\n",
        "# Glitch epochs with dF/F above 1e-6\nVela 58000 1431.2\n",
        "# name,mjd,dF/F (1e-6)\npulsar,mjd,dF/F\nVela,58000,1431.2\n",
        "# pulsar mjd dF/F\n# Vela 57000 12\n# Only those above 1e-6\nVela 58000 1431.2\n",
    ],
)
def test_a_heading_may_be_a_comment_but_other_comments_are_ignored(text):
    (glitch,) = parse_glitch_list(text, "list.csv").by_name["0835-4510"]
    assert (glitch.mjd, glitch.error, glitch.df_over_f) == pytest.approx((58000, 1, 1.4312e-6))


@pytest.mark.parametrize("dash", ["&ndash;", "&minus;", "&#8209;"])
def test_html_entities_stand_for_dashes_and_spaces(dash):
    text = f"<tr><td>PSR&nbsp;J0835{dash}4510<td>58000<td>1431.2<td>{dash}7</tr>"
    (glitch,) = parse_glitch_list(text, "list.html").by_name["0835-4510"]
    assert glitch.df1_over_f1 == pytest.approx(-7e-3)


def test_a_name_with_an_en_dash_finds_its_glitches():
    assert parse_glitch_list("J0835-4510 58000 1431.2", "list").marks(["J0835\u20134510"])
