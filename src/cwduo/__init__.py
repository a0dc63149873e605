"""Search for gravitational waves from known pulsars at once and twice the spin frequency.

The names below are the public API; everything in the subpackages may change. They load on first
use, so that the command line starts at once.
"""

from importlib import import_module
from typing import Any

__version__ = "1.2.0"

_PUBLIC = {
    "searches.forecast": ("forecast",),
    "searches.prospects": ("targets",),
    "strain.heterodyne": ("heterodyne",),
    "simulation.injection": ("simulate",),
    "inference.reduced": ("project",),
    "errors": ("InputError",),
    "inference.detection": ("two_f", "f_sigma", "likelihood_ratio"),
    "inference.fisher": ("fisher",),
    "inference.fit": ("fit",),
    "inference.priors": ("Priors",),
    "inference.projection": ("Projection",),
    "inference.real_series": ("Sums",),
    "pulsars.lookup": ("read_ephemeris",),
    "streams.files": ("read_stream", "write_stream"),
    "model": ("MODELS",),
    "model.snr": ("snr_squared", "mean_snr_squared", "mean_snr_squared_biaxial"),
    "pulsars.examples": ("example",),
    "pipeline.project": ("snakefile",),
    "searches.narrowband.search": ("narrowband", "NarrowbandResult"),
    "searches.targeted.search": ("search", "SearchResult"),
    "searches.transient.search": ("transient", "TransientResult"),
    "searches.population.search": ("population", "PopulationResult"),
    "report.table": ("write_results_table",),
    "searches.kinds": ("load_result",),
    "sky.detectors": ("antenna_patterns",),
    "streams.stream": ("Stream",),
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'cwduo' has no attribute {name!r}")
    return getattr(import_module(f"cwduo.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
