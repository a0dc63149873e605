"""A search declares itself in one folder, and a pulsar has one conclusion."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.manuscripts import abstract_of, expanded, files_in
from support.programs import compile_latex
from support.project import configure, job_counts, run
from support.pulsars import STEADY
from support.simulated import ANGLES, PULSAR, noise, write_streams

import cwduo
from cwduo.io.tables import read_results
from cwduo.pipeline.catalogue import read_catalogue
from cwduo.pipeline.fingerprint import PRESENTATION_MODULES
from cwduo.pipeline.report_pages import table_html
from cwduo.pipeline.settings import load_settings
from cwduo.pipeline.task_inputs import inputs_of
from cwduo.records import as_json
from cwduo.searches.base import all_searches, search_named
from cwduo.streams.files import stream_file_name


def put(folder, streams, pulsar):
    for stream in streams:
        name = stream_file_name(pulsar.name, stream.detector, stream.harmonic, ".hdf5")
        cwduo.write_stream(folder / "data" / name, stream, pulsar)


@pytest.fixture
def clone(tmp_path):
    """Copy the source and the workflow, and add the toy search to the copy."""
    root, clone = cwduo.snakefile().parent, tmp_path / "clone"
    for part in ("src", "workflow", "config", "envs", "profiles"):
        shutil.copytree(root / part, clone / part)
    shutil.copy(root / "Snakefile", clone)
    toy = Path(__file__).parents[1] / "support/toy_search"
    shutil.copytree(toy, clone / "src/cwduo/searches/toy")
    return clone


def test_a_toy_search_at_four_thirds_reaches_every_place_and_plots_rerun_no_search(
    clone, write, tmp_path
):
    project = tmp_path / "project"
    env = os.environ | {"PYTHONPATH": str(clone / "src")}
    write("project/a.par", STEADY)
    put(project, noise(0, days=2, spacing=900), PULSAR)
    r_mode = [replace(stream, harmonic=4 / 3) for stream in noise(1, days=2, spacing=900)]
    put(project, r_mode, PULSAR)
    limit = abs(r_mode[0].data).max()

    words = ["toy", "--par=a.par", "--data=data", "--harmonic=4/3", "--threshold=1e-30"]
    said = subprocess.check_output([sys.executable, "-m", "cwduo", *words], cwd=project, env=env)
    assert said == b"384 loud samples\n"

    columns = "name\tpar\ttoy\tdf0\ttransient_epoch\twindow\tshortest\ttrack_df0\n"
    write(
        "project/config/pulsars.tsv", f"{columns}A\ta.par\tyes\t1e-5\t1400050000\trect\t1\t1e-5\n"
    )
    write("project/config/data.tsv", "pulsar\tfile\n*\tdata\n")
    toy = {"harmonics": ["4/3"], "detectors": ["H1"]}
    configure(project, {"toy": toy, "audit": {"enabled": False}})
    targets = "manuscript", "results/report.html"
    run(project, *targets, env=env)
    row = read_results(project / "results/tables/pulsars.tsv").iloc[0]
    assert (row.conclusion, row.conclusion_from, row.loud_samples) == ("limit", "targeted", 0)
    assert (row.toy_harmonic, row.toy_h0_95) == pytest.approx((4 / 3, limit), rel=1e-5)
    assert row.h0_95 < limit / 2
    page = (project / "results/report.html").read_text()
    assert "0 loud samples" in page and "4/3" in page
    files = files_in(project / "results/manuscript")
    assert r"\subsection{Loud samples}" in files["manuscript.tex"]
    assert "4/3" in expanded(files) and "4/3" not in abstract_of(files).partition("limit on")[0]

    source = clone / "src/cwduo"
    edited = [path for path in source.rglob("*.py") if path.stem in PRESENTATION_MODULES]
    edited += [*(source / "report").glob("*.py"), *source.rglob("*.j2")]
    assert len(edited) > 30
    for path in edited:
        path.write_text(path.read_text() + "\n")
    planned = set(job_counts(run(project, *targets, "--dry-run", env=env)))
    computing = {"search_pulsar", "cover_phase", "size_box", "scan_box", "combine_pulsars"}
    computing |= {"count_samples", *(search.rule for search in all_searches())}
    assert {"plot_narrowband", "plot_toy", "plot_population", "write_manuscript"} <= planned
    assert not planned & computing

    with (source / "searches/toy/search.py").open("a") as file:
        file.write("\n")
    planned = set(job_counts(run(project, *targets, "--dry-run", env=env)))
    assert planned & computing == {"count_samples", "cover_phase", "combine_pulsars"}


def test_a_signal_off_its_ephemeris_noise_and_an_injection_give_a_true_abstract(
    examples, write, tmp_path
):
    quiet = write("quiet.par", STEADY.replace("0835-4511", "0900-4511").replace("31.1", "41.1"))
    put(tmp_path, noise(1, days=30, pulsar=quiet, spacing=120), cwduo.read_ephemeris(quiet))
    write("off.par", STEADY)
    streams = noise(2, days=30, spacing=120)
    source = {"h0": 3e-25, **ANGLES}
    signals = cwduo.simulate(PULSAR, parameters=source, asd=0, duration=30 * 86400, spacing=120)
    for stream, signal in zip(streams, signals[1::2], strict=True):
        stream.data[:] += signal.data * np.exp(2j * np.pi * 2 * 4e-4 * (stream.times - 1.4e9))
    put(tmp_path, streams, PULSAR)
    write(
        "config/pulsars.tsv",
        "name\tpar\tnarrowband\tdf0\nJ0835-4511\toff.par\tyes\t5e-4\nJ0900-4511\tquiet.par\n"
        f"PULSAR08\t{examples}/PULSAR08.par\n",
    )
    write("config/data.tsv", f"pulsar\tfile\n*\tdata\nPULSAR08\t{examples}/fine-*PULSAR08*\n")
    our_text = "%% part: conclusions\nWe find nothing.\n"
    write("config/manuscript.tex", f"%% conclusion: candidates: none\n{our_text}")
    assert "warning: config/manuscript.tex: the conclusions have" in run(tmp_path, "manuscript")

    table = read_results(tmp_path / "results/tables/pulsars.tsv")
    assert table.conclusion.tolist() == ["candidate", "limit", "injection"]
    assert table.conclusion_from.tolist() == ["narrowband", "targeted", "targeted"]
    assert table.recovered[2]
    assert table.h0_low[0] < 3e-25 < table.h0_high[0]
    assert table.f0[0] == pytest.approx(31.19, abs=1e-6)
    files = files_in(tmp_path / "results/manuscript")
    abstract = abstract_of(files)
    assert "from 2 known pulsars in simulated data" in abstract
    assert "J0835$-$4511 is a candidate of a narrowband search" in abstract
    assert "limit on $h_0$ of a triaxial star for J0900$-$4511" in abstract
    assert "PULSAR08" not in abstract
    assert "injection PULSAR08 is recovered" in expanded(files)
    assert "ATNF" not in expanded(files)
    assert "Overfull" not in compile_latex(tmp_path / "results/manuscript/manuscript.tex")

    # The authors' text is flagged until they record the new conclusions.
    assert "Review this text." in expanded(files) and "We find nothing." in expanded(files)
    conclusions = re.findall(r"^%% conclusion.*\n", files["draft.tex"], re.M)
    write("config/manuscript.tex", "".join(conclusions) + our_text)
    assert "warning" not in run(tmp_path, "manuscript")
    text = expanded(files_in(tmp_path / "results/manuscript"))
    assert "Review this text." not in text and "We find nothing." in text

    for folder in ("", "results", "results/pulsars"):
        for suffix in ("tsv", "tex"):
            cwduo.write_results_table(again := tmp_path / f"again.{suffix}", tmp_path / folder)
            assert again.read_text() == (tmp_path / f"results/tables/pulsars.{suffix}").read_text()


def test_a_row_wins_over_its_section_and_that_over_the_shared_one(write, tmp_path):
    par = write("a.par", STEADY)
    columns = "name par distance window transient_df0 transient_iota transient_iota_sigma"
    pulsars = write("p.tsv", f"{columns}\nA {par} 2 exp 1e-5 1 0.1\n")
    data = write("d.tsv", "pulsar file\n")
    config = {
        "search": {"distance": 1, "psi": [0.3, 0.1], "iota": [2, 0.2]},
        "transient": {"window": "rect", "longest": "3", "df1": 0},
    }
    settings = load_settings(config, use_folder=False)
    pulsar = read_catalogue(str(pulsars), str(data), as_json(settings)).pulsars["A"]
    assert pulsar.searches == ["targeted", "transient"]
    kind = search_named("transient")
    options = kind.options.as_written(pulsar.task(settings, kind)["options"])
    assert options == kind.options(
        dossier=True,
        distance=2,
        psi=(0.3, 0.1),
        iota=(1, 0.1),
        window="exp",
        longest=259200,
        df0=1e-5,
        df1=0,
    )
    assert pulsar.task(settings, search_named("search"))["options"]["iota"] == [2, 0.2]
    pulsars = write("q.tsv", f"name par transient_longst\nA {par} 2\n")
    with pytest.raises(cwduo.InputError, match="did you mean transient_longest"):
        read_catalogue(str(pulsars), str(data), as_json(settings))


def test_pulsars_without_a_feasible_template_bank_get_a_semicoherent_limit(shared, write, tmp_path):
    book = shared / "catalogue/psrcat.db.gz"
    names = ["J0534+2200", "J0835-4510", "J0537-6910", "J0711-6830"]
    for seed, name in enumerate(names):
        pulsar = cwduo.read_ephemeris(name, catalogue=book)
        streams = noise(seed, 150, pulsar, spacing=60, start=1238166018, detectors="L1", asd=5e-24)
        write_streams(streams, tmp_path / "streams", pulsar)
    # Over 30 days these two need only a template bank, but one wider than their data's bandwidth.
    # The orbit of the second is too uncertain for a semi-coherent search.
    too_wide = ["J1418-6058", "J1023+0038"]
    for name in too_wide:
        pulsar = cwduo.read_ephemeris(name, catalogue=book)
        streams = noise(4, 30, pulsar, spacing=150, start=1238166018, detectors="L1", asd=5e-22)
        write_streams(streams, tmp_path / "streams", pulsar)
    configure(tmp_path, {"pulsars": {"catalogue": str(book)}})
    write("names.txt", "\n".join(names + too_wide))
    write("config/pulsars.tsv", "name\tpar\n*\tnames.txt\n")
    write("config/data.tsv", "pulsar\tfile\n*\tstreams\n")
    run(tmp_path, "manuscript")
    table = read_results(tmp_path / "results/tables/pulsars.tsv").set_index("name")
    tracked, unsearched = (table.loc[name] for name in too_wide)
    assert (tracked.phase, tracked.conclusion, tracked.limit_from) == ("open", "limit", "track")
    assert tracked.h0_95 == tracked.track_h0_95 and "--spacing" in tracked.message
    assert (unsearched.phase, unsearched.conclusion) == ("open", "none")
    assert "--spacing" in unsearched.message and "its orbit is not known" in unsearched.message
    table = table.loc[names[:3]]
    assert {*table.phase} == {"lost"} and {*table.limit_from, *table.conclusion_from} == {"track"}
    text = " ".join(expanded(files_in(tmp_path / "results/manuscript")).split())
    assert "Semi-coherent search" in text and "a semi-coherent search instead" in text
    below = np.count_nonzero(table.spin_down_ratio < 1)
    assert below >= 2 and re.search(
        rf"below the spin-down limit,[^.]* {below} are from a semi", text
    )


def plan_of(write, config, columns="", cells="", data_rows=""):
    pulsars = write("p.tsv", f"name par {columns}\nA {write('a.par', STEADY)} {cells}\n")
    settings = load_settings(config, use_folder=False)
    data = write("d.tsv", f"pulsar file\n{data_rows}")
    read_catalogue.cache_clear()
    return read_catalogue(str(pulsars), str(data), as_json(settings)).pulsars["A"]


@pytest.mark.parametrize(
    ("config", "column", "cause"),
    [
        ({"search": {"amplitude_min": 1e-27}}, "", "amplitude_min"),
        ({"search": {"mirror_iota": False}}, "", "iota"),
        ({"search": {"level": 0.99}}, "transient", "transient search.*0.99"),
        (
            {"population": {"scale_prior": "log-uniform", "scale_min": 1e-6, "scale_max": 1e-8}},
            "",
            "population",
        ),
    ],
)
def test_conflicting_settings_are_refused_before_any_job(write, config, column, cause):
    with pytest.raises(cwduo.InputError, match=f"config: .*{cause}"):
        plan_of(write, config, column, column and "yes")


def test_a_column_named_after_an_option_is_applied_or_refused(write):
    row = plan_of(write, {}, "polarisations detector_limits glitch_rate", "yes yes 0.3")
    assert row.options["targeted"] == {"polarisations": True, "detector_limits": True}
    assert row.searches == ["targeted"]
    for column, meant in {"segment_length": "track", "a_min": "rmode"}.items():
        with pytest.raises(cwduo.InputError, match=f"did you mean {meant}_{column}"):
            plan_of(write, {}, column, "2")


def test_a_row_selects_data_for_all_its_searches_or_for_one(write, tmp_path):
    streams = noise(0, days=2, spacing=900)
    put(tmp_path, [*streams, *(replace(stream, harmonic=1) for stream in streams)], PULSAR)
    columns = "harmonic narrowband_start narrowband_detector"
    row = plan_of(write, {}, columns, "2 1400086400 L1", f"* {tmp_path / 'data'}\n")
    assert row.searches == ["targeted", "narrowband"]

    def selected(search):
        task = row.task(load_settings({}, use_folder=False), search_named(search))
        return [
            (s.detector, s.harmonic, s.times.size) for s in inputs_of("A", task, [], []).streams
        ]

    assert selected("targeted") == [("H1", 2, 192), ("L1", 2, 192)]
    assert selected("narrowband") == [("L1", 2, 96)]


def test_a_selection_of_data_that_cannot_apply_is_refused(write):
    assert "rmode_harmonic" in plan_of(write, {}, "rmode_harmonic", "2").error
    assert "line 2: the harmonic is 60" in plan_of(write, {}, "harmonic", "60").error
    for column in ("harmonics", "track_harmonics", "track_detectors"):
        with pytest.raises(cwduo.InputError, match=f"did you mean {column[:-1]}\\?"):
            plan_of(write, {}, column, "2")


def test_a_harmonic_is_not_labelled_as_a_strain(write):
    assert "strain" in table_html(write("a.tsv", "name\th0_95\nA\t1e-25\n"))
    assert "strain" not in table_html(write("b.tsv", "name\th0_harmonic\nA\t1.5\n"))


def test_settings_conflict_only_where_they_meet(write):
    assert plan_of(write, {"search": {"level": 0.99}}).error is None
    log_uniform = plan_of(
        write, {"search": {"amplitude_min": 1e-27}}, "amplitude_prior", "log-uniform"
    )
    assert log_uniform.error is None
    assert "row A" in plan_of(write, {}, "amplitude_min", "1e-27").error


def test_run_wide_settings_for_an_absent_detector_do_not_fail_a_pulsar(write, tmp_path):
    write("a.par", STEADY)
    put(tmp_path, noise(0, days=2, spacing=900, detectors="L1"), PULSAR)
    write("H1lines.csv", "60.0,0,0,1,1,0.01,0.01,mains\n")
    write("config/pulsars.tsv", "name\tpar\tcalibration_error\nA\ta.par\nB\ta.par\tH1:0.1:3\n")
    write("config/data.tsv", "pulsar\tfile\n*\tdata\n")
    search = {"calibration_error": ["H1:0.05:3"], "lines": ["H1:H1lines.csv"]}
    search["prior_file"] = write("a.prior", "h0 = Uniform(0, 2e-23)\n").name
    configure(tmp_path, {"search": search, "audit": {"enabled": False}})
    run(tmp_path, "results/pulsars/A/result.json", "results/pulsars/B/result.json")
    result = cwduo.load_result(tmp_path / "results/pulsars/A")
    assert result.upper_limits and not result.calibration_error and not result.lines_listed_for
    assert result.priors.h0_max == 2e-23
    with pytest.raises(cwduo.InputError, match="applies to none"):
        cwduo.load_result(tmp_path / "results/pulsars/B")
