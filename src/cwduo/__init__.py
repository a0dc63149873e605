"""Search for gravitational waves from known pulsars at once and twice the spin frequency.

The names in __init__.pyi are the public API; everything in the subpackages may change. They load on
first use, so that the command line starts at once.
"""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

__version__ = "1.4.0"

_STUB = Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8")
# The module that defines each public name.
_MODULE_OF = {name: module for module, name in re.findall(r"from (\S+) import \(?\s*(\w+)", _STUB)}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'cwduo' has no attribute {name!r}")
    return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
