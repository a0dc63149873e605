"""Read the text of a manuscript with its macros expanded, and compile it."""

import re
from functools import cache
from pathlib import Path

from support.simulated import PULSAR

import cwduo
from cwduo.collect import Collected, collect
from cwduo.hierarchical.analysis import infer_population
from cwduo.hierarchical.options import PopulationOptions

#: A stored survey with every search and every type of conclusion.
PROJECT = Path(__file__).parents[1] / "released/format_4/project/results"
#: A biaxial star. Its triaxial h0 would be sin²θ = 0.42 times as large.
BIAXIAL = {"h0": 2e-24, "theta": 0.7, "cos_iota": 0.3, "psi": 0.4, "phi0": 1.0}


@cache
def stored_conclusions():
    return collect(PROJECT).conclusions


@cache
def biaxial_result():
    """Return the search of a loud biaxial star, which exceeds its spin-down limit."""
    streams = cwduo.simulate(PULSAR, "biaxial", BIAXIAL, duration=4 * 86400, spacing=900)
    return cwduo.search(PULSAR, streams, distance=50, dossier=True)


def population_of(conclusions):
    return cwduo.PopulationResult(*infer_population(Collected(conclusions), PopulationOptions()))


def files_in(folder):
    """Return the text of each LaTeX file in a folder, by its name."""
    return {path.name: path.read_text() for path in folder.glob("*.tex")}


def expanded(files):
    """Return manuscript.tex on one line, without comments, and with the numbers filled in."""
    text, numbers = re.sub(r"(?<!\\)%.*", "", files["manuscript.tex"]), files["numbers.tex"]
    macros = dict(re.findall(r"^\\newcommand\{\\(\w+)\}\{(.*)\}$", numbers, re.M))
    cells = dict(re.findall(r"detokenize\{(.*:\w+)\}\\endcsname\{(.*)\}$", numbers, re.M))
    text = re.sub(r"\\cwduoValue\{(.*?)\}\{(\w+)\}", lambda m: cells[f"{m[1]}:{m[2]}"], text)
    text = re.sub(r"\\(cwduo[A-Z][A-Za-z]*)(?:\{\})?", lambda m: macros[m[1]], text)
    return " ".join(text.split())


def plain(latex):
    r"""Return LaTeX with its numbers as Python writes them, and without $, ~ and \,."""
    latex = latex.replace("-{}", "-")
    text = re.sub(r"\{\\times\}10\^\{(-?\d+)\}", r"e\1", latex)
    text = re.sub(r"\b10\^\{(-?\d+)\}", r"1e\1", text)
    text = re.sub(r"\\ensuremath\{([^{}]*)\}", r"\1", text)
    return text.replace("$", "").replace("~", " ").replace(r"\,", " ").replace(r"\%", "%")


def abstract_of(files):
    return re.search(r"begin\{abstract\}(.*)\\end\{abstract\}", expanded(files))[1]
