"""Hashes of our code, because Snakemake does not notice an edit to an imported module."""

import hashlib
import re
from functools import cache
from pathlib import Path

from cwduo.pipeline.project import snakefile
from cwduo.searches.kind import all_kinds

_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"from cwduo\.?([\w.]*) import (\([^)]*\)|.*)")


def _module_file(module: str) -> Path | None:
    if not module:  # the package's own file holds only names
        return None
    path = _PACKAGE.joinpath(*module.split("."))
    return next((p for p in (path.with_suffix(".py"), path / "__init__.py") if p.is_file()), None)


@cache
def _imported(path: Path) -> list[Path]:
    names = []
    for module, members in _IMPORT.findall(path.read_text(encoding="utf-8")):
        names += [module, *(f"{module}.{member}" for member in re.findall(r"\w+", members))]
    return [file for name in names if (file := _module_file(name))]


@cache
def fingerprint(script: str, *modules: str) -> str:
    """A hash of a script and of all our code that it imports, so that an edit reruns its rule.

    `modules` are those that it loads by name; "kinds" stands for every kind of search.
    """
    waiting = [snakefile().parent / "workflow" / "scripts" / f"{script}.py"]
    if "kinds" in modules:  # they are found at run time, so no import names them
        modules += tuple(kind.module for kind in all_kinds())
    waiting += [file for module in modules if (file := _module_file(module))]
    seen = set()
    while waiting:
        if (path := waiting.pop()) not in seen:
            seen.add(path)
            waiting += _imported(path)
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in seen)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]
