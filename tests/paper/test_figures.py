"""The paper's figures, the overlay of experiments and the page of verdicts."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from cwduo.io.tables import write_table
from cwduo.paper.comparison import compare_experiments
from cwduo.paper.figures import bias_and_deviation
from cwduo.paper.page import claims_page
from cwduo.paper.verdicts import claim
from cwduo.plotting import panels, save


def summary(divergent_snrs=()):
    """Return a summary of the biaxial h0 that has the Fisher errors, except at some SNRs."""
    snr = np.array([4.0, 10, 20])
    table = pd.DataFrame({"model": "biaxial", "snr": snr, "parameter": "h0", "realisations": 1000})
    table = table.assign(bias=0.0, std=1 / snr, fisher_std=1 / snr, true=1.0, median=1.0)
    table = table.assign(width_68=2 / snr, std_error=0.02 / snr, edge_fits=0, divergent_fits=0)
    divergent = table.snr.isin(divergent_snrs)
    table.loc[divergent, ["bias", "std", "std_error"]] = np.inf
    table.loc[divergent, ["edge_fits", "divergent_fits"]] = 5
    return table


def legend_labels(figure):
    return {text.get_text() for text in figure.legends[0].get_texts()}


def test_a_regular_figure_has_only_circles_and_the_fisher_line():
    figure = bias_and_deviation(summary(), ["h0"])
    assert legend_labels(figure) == {"simulation", "Fisher matrix"}
    assert figure.get_suptitle() == "Biaxial model (5 parameters)"
    assert len(figure.axes) == 2


def test_a_divergent_moment_is_marked_and_has_a_median():
    figure = bias_and_deviation(summary([4]), ["h0"])
    for axes in figure.axes[:2]:
        snrs = {line.get_label(): list(line.get_xdata()) for line in axes.lines}
        assert snrs["divergent"] == snrs["median, half 68 % interval"] == [4]
        assert list(axes.containers[0][0].get_xdata()) == [10, 20]


def test_the_overlay_has_a_curve_for_every_experiment():
    figure = compare_experiments({"default": summary(), "a$b_": summary([4, 10])})
    assert legend_labels(figure) == {"default", "a$b_"}
    curves = [line.get_ydata() for line in figure.axes[0].lines if line.get_marker() in ("o", "s")]
    np.testing.assert_allclose(curves, [[1, 1, 1], [np.nan, np.nan, 1]])


@pytest.mark.parametrize(("divergent_snr", "verdict"), [(4, "holds"), (10, "does not hold")])
def test_the_page_computes_its_verdicts_and_escapes_text(divergent_snr, verdict, tmp_path):
    write_table(tmp_path / "summary.tsv", summary([divergent_snr]).to_dict("records"))
    write_table(tmp_path / "claims.tsv", [claim("N < 1", "paper", "ours", "criterion", True)])
    (figure := tmp_path / "fig06_biaxial_h0.png").write_bytes(b"png")
    setup = {"pulsar": "<b>.par", "detector": ["H1", "L1"], "data": {}, "injection": {"h0": 1}}
    setup |= {"noise_ratio": 1, "fit": "paper", "seeds": [1]}
    page = claims_page(tmp_path / "claims.tsv", tmp_path / "summary.tsv", [figure], setup)
    section = page.partition('id="figure-6"')[2].partition("</section>")[0]
    assert f">{verdict}</strong>" in section
    assert f"At SNR {divergent_snr}, some fits" in section
    assert "&lt;b&gt;.par" in page
    assert "N &lt; 1" in page


@pytest.mark.parametrize("backend", ["no_such_backend", "module://no_such_module"])
def test_plots_ignore_a_missing_backend_and_usetex(backend, tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\n")
    code = (
        "import os; from cwduo.paper.star import star; from cwduo.plotting import notice, save\n"
        "save(star(), ['star.pdf']); save(notice('ρ_1 is 5 % #'), ['notice.png'])\n"
        "print(os.environ['MPLBACKEND'])"
    )
    environment = os.environ | {"MPLBACKEND": backend}
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment)
    assert output.decode().strip() == backend
    assert (tmp_path / "star.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "notice.png").read_bytes().startswith(b"\x89PNG")


def test_figures_keep_matplotlibs_axes_after_gwpy_replaces_the_default():
    import gwpy.plot

    assert not isinstance(panels(1, 1, (2, 2))[1][0, 0], gwpy.plot.Axes)


@pytest.mark.parametrize("suffix", [".png", ".pdf", ".PDF", ".svg"])
def test_equal_figures_give_equal_files_at_any_date(suffix, tmp_path, monkeypatch):
    paths = [tmp_path / f"{day}{suffix}" for day in (1, 2)]
    for day, path in enumerate(paths):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", str(1_700_000_000 + 86400 * day))
        figure, ((axes,),) = panels(1, 1, (2, 2))
        axes.plot([0, 1], "o-")
        save(figure, [path])
    assert paths[0].read_bytes() == paths[1].read_bytes()
