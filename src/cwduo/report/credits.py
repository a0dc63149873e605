"""Whom a manuscript cites for its data and software. A kind of search cites its own method."""

from collections.abc import Mapping, Sequence

from cwduo import tex
from cwduo.references import Reference

_OF_THE_DATA = {
    "gwosc": Reference("{The Gravitational Wave Open Science Center}", url="https://gwosc.org"),
    "openO1O2": Reference(
        "R. Abbott and others",
        "Open data from the first and second observing runs of Advanced LIGO and Advanced Virgo",
        "SoftwareX", "13", "100658", "2021", "10.1016/j.softx.2021.100658",
    ),
    "openO3": Reference(
        "R. Abbott and others",
        "Open data from the third observing run of LIGO, Virgo, KAGRA, and GEO",
        "Astrophys. J. Suppl.", "267", "29", "2023", "10.3847/1538-4365/acdc9f",
    ),
    "atnf": Reference(
        "R. N. Manchester and G. B. Hobbs and A. Teoh and M. Hobbs",
        "The Australia Telescope National Facility Pulsar Catalogue",
        "Astron. J.", "129", "1993", "2005", "10.1086/428488", "astro-ph/0412641",
    ),
}  # fmt: skip
# By the name of the package.
_OF_THE_SOFTWARE = {
    "numpy": Reference(
        "C. R. Harris and others", "Array programming with NumPy",
        "Nature", "585", "357", "2020", "10.1038/s41586-020-2649-2", "2006.10256",
    ),
    "scipy": Reference(
        "P. Virtanen and others",
        "SciPy 1.0: fundamental algorithms for scientific computing in Python",
        "Nature Methods", "17", "261", "2020", "10.1038/s41592-019-0686-2",
    ),
    "astropy": Reference(
        "{Astropy Collaboration}",
        "The Astropy Project: sustaining and growing a community-oriented open-source project and "
        "the latest major release (v5.0) of the core package",
        "Astrophys. J.", "935", "167", "2022", "10.3847/1538-4357/ac7c74",
    ),
    "matplotlib": Reference(
        "J. D. Hunter", "Matplotlib: a 2D graphics environment",
        "Comput. Sci. Eng.", "9", "90", "2007", "10.1109/MCSE.2007.55",
    ),
    "snakemake": Reference(
        r"F. M{\"o}lder and others", "Sustainable data analysis with Snakemake",
        "F1000Research", "10", "33", "2021", "10.12688/f1000research.29032.2",
    ),
}  # fmt: skip
REFERENCES = _OF_THE_DATA | _OF_THE_SOFTWARE
_RELEASE_PAPERS = {"O1": "openO1O2", "O2": "openO1O2", "O3a": "openO3", "O3b": "openO3"}


def citation_of_runs(runs: Sequence[str]) -> str:
    papers = dict.fromkeys(_RELEASE_PAPERS[run] for run in runs if run in _RELEASE_PAPERS)
    return rf"\cite{{{','.join(['gwosc', *papers])}}}"


def software_sentence(versions: Mapping[str, str]) -> str:
    each = [
        tex.escaped(f"{name} {version}")
        + (rf"~\cite{{{name}}}" if name in _OF_THE_SOFTWARE else "")
        for name, version in versions.items()
    ]
    return f"{', '.join(each)}."
