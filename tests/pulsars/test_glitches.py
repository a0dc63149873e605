"""Test glitch lists, the glitches of the monthly Crab ephemeris, and unlisted glitches."""

import gzip

import numpy as np
import pytest
from support.pulsars import entry
from support.simulated import DAY, caveat_kinds, noise, with_signal

import cwduo
from cwduo.cli.main import main
from cwduo.pulsars.glitch_lists import read_glitch_list
from cwduo.pulsars.marks import known_glitches
from cwduo.pulsars.phase import rotational_phase
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.units import gps_of_mjd, mjd_of_gps

HEADING = "Name   J2000   Glitch Epoch   Frac Freq Incr\n       Name   (MJD)   (E-9)\n______\n"
GLITCH_DB = HEADING + "B0410-34   J0412-3422   58600.29(5)   270.7(3)   1.2(3)   -   -   abc+20\n"
LATER = "J2346-0609   J2346-0609   59672(2)   0.55(1)   -   -   -   abc+20\n"
VELA = """\
PSRJ J0835-4510
RAJ 08:35:20.61149
DECJ -45:10:34.8751
F0 11.1861
F1 -1.556e-11
PEPOCH 58512
UNITS TDB
"""
CELLS = ["B0410-34", "0412-3422", "7", "58600.29", "0.05", "270.7", "0.3", "1.2", "0.3"]
TABLES = {
    "glitch.db": GLITCH_DB,
    "gTable.html": "<table><tr><th>Pulsar name<th>J-name<th>No.<th>MJD<th>+/-</tr>\n<TR><td>1</td>"
    + "".join(f"<td><font size=2>{cell}</font></td>\n" for cell in CELLS)
    + "<td><a href='x'>Someone et al. (2020)</a></td></TR></table>",
    "bare.csv": "1," + ",".join(CELLS) + ',"Someone, Other (2020)"\n',
    "headed.csv": "Pulsar name;J-name;No.;MJD;+/-;dF/F;+/-;dF1/F1;+/-\n" + ";".join(CELLS),
    "psrqpy.csv": "NAME,JNAME,Glitch number,MJD,MJD_ERR,DeltaF/F,DeltaF/F_ERR,DeltaF1/F1\n"
    "B0410-34,J0412-3422,7,58600.29,0.05,2.707e-07,3e-10,0.0012\n",
    "short.tsv": "pulsar\tmjd\tmjd_error\tdf_over_f_1e-9\tdf1_over_f1_1e-3\n"
    "PSR J0412\u22123422\t58600.29\t0.05\t270.7\t1.2\n",
}


def status(par, **sources):
    (row,) = cwduo.targets(par, **{"run": "O3a", "detectors": "H1"} | sources)["pulsars"]
    return row["status"], row["causes"]


@pytest.mark.parametrize("name", TABLES)
def test_every_form_of_a_list_gives_the_same_glitch(name, write, capsys):
    path = write(name, TABLES[name])
    (glitch,) = read_glitch_list(path).by_name["0412-3422"]
    assert list(vars(glitch).values()) == pytest.approx([58600.29, 0.05, 2.707e-7, 1.2e-3])
    assert main(["inspect", str(path)]) == 0
    assert "58600.29" in capsys.readouterr().out


@pytest.mark.parametrize(
    "text, words",
    [("a,b\n1,2\n", "lists no glitch"), ("J0412-3422,5860x.29,1\nCrab,586001,1", "line 2")],
)
def test_a_list_that_cannot_be_read_is_named(text, words, write):
    with pytest.raises(cwduo.InputError, match=f"list.csv.*{words}"):
        read_glitch_list(write("list.csv", text))


@pytest.mark.parametrize(
    "content, words",
    [
        (None, "1 glitch in the catalogue's count"),
        (b"", "1 glitch in the catalogue's count"),
        (GLITCH_DB.encode("utf-16"), "the glitch of MJD 58600"),
        (GLITCH_DB.replace("\n", "\r").encode(), "the glitch of MJD 58600"),
        (gzip.compress(GLITCH_DB.encode()), "the glitch of MJD 58600"),
    ],
    ids=["missing", "empty", "utf-16", "cr", "gzip"],
)
def test_a_pulsar_that_glitched_is_never_locked_by_the_state_of_glitch_db(content, words, write):
    book = write("psrcat.db", entry("J0412-3422", 31.25317, NGLT="1"))
    assert status(
        "J0412-3422", catalogue=write("calm/psrcat.db", entry("J0412-3422", 31.25317))
    ) == (
        "locked",
        "",
    )
    if content is not None:
        write("glitch.db", content)
    phase, causes = status("J0412-3422", catalogue=book)
    assert phase != "locked" and words in causes


def test_time_after_the_end_of_the_list_is_unknown_until_another_list_covers_it(write):
    old = GLITCH_DB.replace("58600.29", "55000.29")
    book = write("psrcat.db", entry("J0412-3422", 31.25317, NGLT="1"))
    write("glitch.db", old + LATER)
    assert status("J0412-3422", catalogue=book)[0] == "locked"
    write("glitch.db", old + LATER.replace("59672", "58550"))
    phase, causes = status("J0412-3422", catalogue=book)
    assert phase == "open" and "after MJD 58550" in causes
    newer = write("newer.db", old + LATER)
    assert status("J0412-3422", catalogue=book, glitches=newer)[0] == "locked"
    assert "MJD 58600" in status("J0412-3422", catalogue=book, glitches=write("g", GLITCH_DB))[1]


@pytest.mark.parametrize("more", ["", "START 58400\nFINISH 58700\n"], ids=["no range", "a range"])
def test_a_listed_glitch_that_a_file_lacks_opens_its_phase(more, write, shared):
    data = {"run": None, "start": "MJD 58505", "end": "MJD 58535"}
    data["network"] = {"H1": "aLIGO175MpcT1800545"}
    listed = shared / "catalogue/glitch.db"
    par = write("vela.par", VELA + more)
    assert status(par, **data)[0] == "locked"
    phase, causes = status(par, glitches=listed, **data)
    assert phase != "locked" and "the glitch of MJD 58516" in causes
    modelled = write("whole.par", VELA + more + "GLEP_1 58515.59\nGLF0_1 2.8e-5\n")
    assert status(modelled, glitches=listed, **data)[0] == "locked"


def test_the_rows_of_the_monthly_ephemeris_show_the_crabs_glitches_and_no_others(shared):
    inferred = [g.mjd for g in known_glitches(cwduo.read_ephemeris(shared / "catalogue/crab.gro"))]
    lists = (shared / "catalogue" / name for name in ("glitch.db", "jodrell_glitches.tsv"))
    listed = [g for path in lists for g in read_glitch_list(path).by_name["0534+2200"]]
    assert all(min(abs(g.mjd - mjd) for g in listed) < 5 for mjd in inferred)
    large = [g.mjd for g in listed if g.df_over_f > 1e-8 and 51600 < g.mjd < 59600]
    assert len(large) > 5 and all(min(abs(mjd - epoch) for epoch in inferred) < 1 for mjd in large)


@pytest.mark.parametrize("mjd", [58687.565, 58064.555])
def test_the_phase_is_free_across_a_glitch_of_the_monthly_ephemeris(mjd, shared):
    crab = cwduo.read_ephemeris(shared / "catalogue/crab.gro")
    epoch = gps_of_mjd(mjd)
    quiet = noise(1, days=30, pulsar=crab, start=epoch - 15 * DAY, spacing=600)
    streams = with_signal(
        quiet, 20, pulsar=crab, extra_phase=lambda times: np.pi / 2 * (times > epoch)
    )
    for result in (
        cwduo.search(crab, streams),
        cwduo.narrowband(crab, streams, df0=0, df1=0, df2=0).best,
    ):
        (jump,) = result.glitch_phases
        assert mjd_of_gps(jump.gps) == pytest.approx(mjd, abs=0.2)
        assert result.two_f > 300
    assert "glitch" in caveat_kinds(cwduo.search(crab, streams))
    assert "glitch" not in caveat_kinds(cwduo.search(crab, streams, free_glitch_phases=True))

    for options in ({}, {"epoch": epoch}):
        short = {"shortest": 5 * DAY, "longest": 10 * DAY, "window": "rect"}
        (searched,) = cwduo.transient(crab, quiet, **short, **options).epochs
        assert searched.gps == pytest.approx(epoch, abs=0.2 * DAY)
        assert searched.df0 > 9e-7


def test_crab2_txt_gives_the_phase_of_crab_gro(shared, write):
    """The same rows, written as the other file has them: by their arrivals at the barycentre."""
    from cwduo.pulsars import jodrell
    from cwduo.pulsars.units import tdb_of_mjd

    gro = shared / "catalogue/crab.gro"
    rows = [row for row in jodrell._rows(gro.read_text(), "") if 57250 < row.epoch < 57420]
    lines = ["    Date   MJD   t_JPL  t_acc   nu   sigma_nu   nudot   sigma_nudot   DM   Notes"]
    for row, arrival in zip(rows, jodrell._arrivals(rows, ""), strict=True):
        delay = float(arrival - tdb_of_mjd(row.epoch))
        spin, f1 = float(row.spin[0] + row.spin[1] * delay), float(row.spin[1]) * 1e15
        lines.append(f"15 JLY 15 {row.epoch} {delay:.6f} 80 {spin:.10f} (1) {f1:.2f} (0.5) 56.7 x")
    dated = cwduo.read_ephemeris(write("crab2.txt", "\n".join(lines)))
    times = np.linspace(gps_of_mjd(57280), gps_of_mjd(57400), 500)
    ours, theirs = (
        rotational_phase(read_timing(item)[0], "H1", times)
        for item in (dated, cwduo.read_ephemeris(gro))
    )
    assert dated.name == "J0534+2200"
    assert abs(np.exp(4j * np.pi * (ours - theirs)).mean()) ** 2 > 0.95
