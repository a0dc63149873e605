import os
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from cwduo.pulsars.examples import EXAMPLES

settings.register_profile("quick", max_examples=60, derandomize=True, deadline=None, database=None)
settings.register_profile("fuzz", max_examples=10_000, deadline=2000)
settings.load_profile("quick")

# Parallel workers would otherwise fight over the cores with their own threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# No test may reach a real host, or touch the user's own cache.
os.environ["GWOSC_SERVER_URL"] = os.environ["CWDUO_EXAMPLES_URL"] = "unset://"
os.environ["CWDUO_CATALOGUE_URL"] = "unset://"
os.environ.pop("CWDUO_CATALOGUE", None)
_CACHE_OF_FIXTURES = tempfile.TemporaryDirectory()
os.environ["CWDUO_CACHE"] = _CACHE_OF_FIXTURES.name
os.environ["NO_PROXY"] = os.environ["no_proxy"] = "127.0.0.1"

_approx = pytest.approx


def _approx_without_a_floor(expected, rel=None, abs=None, nan_ok=False):
    """pytest's own absolute tolerance of 1e-12 would let any strain pass for any other."""
    if abs is None:
        rel, abs = 1e-6 if rel is None else rel, 0
    return _approx(expected, rel, abs, nan_ok)


pytest.approx = _approx_without_a_floor

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared" / "data"


# The quick part: these folders and files, without the tests that draw many times.
QUICK = (
    "model",
    "sky",
    "io",
    "pulsars",
    "inference",
    "searches/targeted/test_search",
    "strain/test_store",
    "released/test_interfaces",
    "test_architecture",
)
SLOW = re.compile("uniform|brute_force|cover|emcee|sampler|follows?_pint|study|fresh|fuzzed")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.relative_to(ROOT / "tests").as_posix().startswith(QUICK) and not SLOW.search(
            item.name
        ):
            item.add_marker("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI") and SHARED.is_dir():
        report.outcome, report.longrepr = "failed", f"no test may skip in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the real LIGO data in ../shared/data are absent")
    return SHARED


@pytest.fixture(scope="session")
def examples():
    """The O1 examples: beside the clone, or where `.ci/run` has fetched them."""
    for folder in (SHARED / "heterodyned", ROOT / "resources/examples"):
        if all((folder / name).exists() for name in EXAMPLES):
            return folder
    pytest.skip("the examples are neither in ../shared/data nor fetched to resources/examples")


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("CWDUO_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def par(write):
    from support.pulsars import ISOLATED

    return write("pulsar.par", ISOLATED)


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    """A run of noise: five files of 1024 s for each of two detectors, with a gap."""
    from support.gwosc_server import archive_name
    from support.strain_files import white_noise, write_gwosc

    folder, rng = tmp_path_factory.mktemp("archive"), np.random.default_rng(0)
    for detector in ("H1", "L1"):
        for start in 1_238_200_000 + 1024 * np.array([0, 1, 2, 5, 6]):
            path, noise = (
                folder / archive_name(detector, start, 1024),
                white_noise(rng, 1e-23, 1024, 256),
            )
            write_gwosc(path, noise, start, 256, detector)
    return folder


@pytest.fixture
def service(archive, monkeypatch):
    from support.gwosc_server import serving

    with serving(archive) as server:
        monkeypatch.setenv("GWOSC_SERVER_URL", server.url)
        yield server
