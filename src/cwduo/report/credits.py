"""The references for a manuscript's data, models and software. Each search cites its own method."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from cwduo import tex
from cwduo.pulsars.marks import Source
from cwduo.references import Reference

_DATA_REFERENCES = {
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
    "openO4a": Reference(
        "{LIGO--Virgo--KAGRA Collaboration}",
        "Open data from LIGO, Virgo, and KAGRA through the first part of the fourth observing run",
        year="2025", arxiv="2508.18079",
    ),
    "openO4b": Reference(
        "{LIGO--Virgo--KAGRA Collaboration}",
        "Open data from LIGO, Virgo, and KAGRA through the second part of the fourth observing run",
        year="2026", arxiv="2605.27090",
    ),
    "atnf": Reference(
        "R. N. Manchester and G. B. Hobbs and A. Teoh and M. Hobbs",
        "The Australia Telescope National Facility Pulsar Catalogue",
        "Astron. J.", "129", "1993", "2005", "10.1086/428488", "astro-ph/0412641",
        url="https://www.atnf.csiro.au/research/pulsar/psrcat",
    ),
    "lyne": Reference(
        "A. G. Lyne and R. S. Pritchard and F. Graham-Smith",
        journal="Mon. Not. R. Astron. Soc.", volume="265", page="1003", year="1993",
    ),
    "espinoza": Reference(
        "C. M. Espinoza and A. G. Lyne and B. W. Stappers and M. Kramer",
        "A study of 315 glitches in the rotation of 102 pulsars",
        "Mon. Not. R. Astron. Soc.", "414", "1679", "2011", "10.1111/j.1365-2966.2011.18503.x",
        "1102.1743",
    ),
    "basu": Reference(
        "A. Basu and others",
        "The Jodrell Bank glitch catalogue: 106 new rotational glitches in 70 pulsars",
        "Mon. Not. R. Astron. Soc.", "510", "4049", "2022", "10.1093/mnras/stab3336", "2111.06835",
    ),
    "cwinpy": Reference(
        "M. Pitkin",
        "CWInPy: A Python package for inference with continuous gravitational-wave signals from "
        "pulsars",
        "J. Open Source Softw.", "7", "4568", "2022", "10.21105/joss.04568",
    ),
}  # fmt: skip
#: The name under which each package is credited, where that differs from the package's name.
SOFTWARE_NAMES = {
    "python": "Python", "numpy": "NumPy", "scipy": "SciPy", "numba": "Numba", "finufft": "FINUFFT",
    "lalsuite": "LALSuite", "astropy": "Astropy", "matplotlib": "Matplotlib",
    "snakemake": "Snakemake",
}  # fmt: skip
#: The reference for each library, by the name of its package.
SOFTWARE_REFERENCES = {
    "numpy": Reference(
        "C. R. Harris and others", "Array programming with NumPy",
        "Nature", "585", "357", "2020", "10.1038/s41586-020-2649-2", "2006.10256",
    ),
    "scipy": Reference(
        "P. Virtanen and others",
        "SciPy 1.0: fundamental algorithms for scientific computing in Python",
        "Nature Methods", "17", "261", "2020", "10.1038/s41592-019-0686-2",
    ),
    "numba": Reference(
        "S. K. Lam and A. Pitrou and S. Seibert", "Numba: a LLVM-based Python JIT compiler",
        year="2015", doi="10.1145/2833157.2833162",
    ),
    "finufft": Reference(
        "A. H. Barnett and J. Magland and L. af Klinteberg",
        "A parallel nonuniform fast Fourier transform library based on an ``exponential of "
        "semicircle'' kernel",
        "SIAM J. Sci. Comput.", "41", "C479", "2019", "10.1137/18M120885X", "1808.06736",
    ),
    "lalsuite": Reference(
        "{LIGO Scientific Collaboration} and {Virgo Collaboration} and {KAGRA Collaboration}",
        "LVK Algorithm Library -- LALSuite", year="2018", doi="10.7935/GT1W-FZ16",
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
_EARLIER_SEARCHES = {
    "targetedO3": Reference(
        "R. Abbott and others",
        "Searches for gravitational waves from known pulsars at two harmonics in the second and "
        "third LIGO-Virgo observing runs",
        "Astrophys. J.", "935", "1", "2022", arxiv="2111.13106",
    ),
    "targetedO4a": Reference(
        "A. G. Abac and others",
        "Search for continuous gravitational waves from known pulsars in the first part of the "
        "fourth LIGO-Virgo-KAGRA observing run",
        "Astrophys. J.", "983", "99", "2025", arxiv="2501.01495",
    ),
    "narrowbandO3": Reference(
        "R. Abbott and others",
        "Narrowband searches for continuous and long-duration transient gravitational waves from "
        "known pulsars in the LIGO-Virgo third observing run",
        "Astrophys. J.", "932", "133", "2022", arxiv="2112.10990",
    ),
}  # fmt: skip
_METHODS = {
    "bejger": Reference(
        r"M. Bejger and A. Kr{\'o}lak",
        "Searching for gravitational waves from known pulsars at once and twice the spin frequency",
    ),
    "jks": Reference(
        r"P. Jaranowski and A. Kr{\'o}lak and B. F. Schutz",
        "Data analysis of gravitational-wave signals from spinning neutron stars: the signal and "
        "its detection",
        "Phys. Rev. D", "58", "063001", "1998", "10.1103/PhysRevD.58.063001", "gr-qc/9804014",
    ),
}  # fmt: skip
REFERENCES = _EARLIER_SEARCHES | _METHODS | _DATA_REFERENCES | SOFTWARE_REFERENCES
# The key of the paper that describes the open data of each observing run.
_DATA_RELEASE_PAPERS = {
    "O1": "openO1O2",
    "O2": "openO1O2",
    "O3a": "openO3",
    "O3b": "openO3",
    "O3GK": "openO3",
    "O4a": "openO4a",
    "O4b": "openO4b",
}


def data_citations(runs: Sequence[str]) -> list[str]:
    """Return the keys of the references for the open data of some observing runs."""
    papers = (_DATA_RELEASE_PAPERS[run] for run in runs if run in _DATA_RELEASE_PAPERS)
    return list(dict.fromkeys(["gwosc", *papers]))


@dataclass(frozen=True)
class CatalogueSources:
    """The papers behind the ATNF reference codes in the tables.

    `citation_keys` gives the key in `references` for each code whose citation is known.
    """

    citation_keys: dict[str, str]
    references: dict[str, Reference]
    has_unresolved_codes: bool


def catalogue_sources(sources: Iterable[Source]) -> CatalogueSources:
    """Convert the catalogue's citations to references of the manuscript."""
    ordered = sorted(set(sources), key=lambda source: (source.code, source.text))
    citations = {source.code: source.text for source in ordered if source.text}
    keys = {code: "atnf:" + re.sub(r"[^A-Za-z0-9+]", "-", code) for code in citations}
    references = {}
    for code, citation in citations.items():
        # The catalogue writes an accent as TeX does, with or without its backslash.
        text = re.sub(r'\\?["`](?=[aeiou])', "", citation).rstrip(" .,")
        references[keys[code]] = Reference("", note=tex.escaped(text))
    has_unresolved_codes = any(source.code not in citations for source in ordered)
    return CatalogueSources(keys, references, has_unresolved_codes)
