"""Every kind of result, so that a file can be loaded without knowing which it is."""

from cwduo.errors import InputError
from cwduo.searches.narrowband.search import NarrowbandResult
from cwduo.searches.population.search import PopulationResult
from cwduo.searches.result import Result, read_stored
from cwduo.searches.targeted.search import SearchResult
from cwduo.searches.transient.search import TransientResult
from cwduo.text import AnyPath

KINDS: tuple[type[Result], ...] = (
    SearchResult,
    NarrowbandResult,
    TransientResult,
    PopulationResult,
)


def load_result(path: AnyPath) -> Result:
    """Read a result of any kind, which any release wrote.

    Parameters
    ----------
    path
        A JSON file, or the folder of a result.json.

    Returns
    -------
    SearchResult, NarrowbandResult, TransientResult or PopulationResult

    Examples
    --------
    >>> cwduo.load_result("results/first.json").kind
    'search'
    """
    stored = read_stored(path)
    for kind in KINDS:
        if kind.kind == stored["kind"]:
            return kind._from_stored(stored, path)
    raise InputError(f"{path}: its kind, {stored['kind']}, is from a later cwduo")
