import re
from pathlib import Path

import cwduo

PACKAGE = Path(cwduo.__file__).parent
LAYERS = [
    "arrays", "defaults", "errors", "limits", "startup", "caveats", "records", "spans", "progress",
    "parallel", "text", "model", "sky", "io", "plotting",
    "pulsars", "streams", "inference", "simulation",
    "strain", "searches", "paper", "studies", "report", "pipeline", "cli", "__main__",
]  # fmt: skip


def test_imports_point_one_way():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        layer, text = path.relative_to(PACKAGE).parts[0].removesuffix(".py"), path.read_text()
        for imported in re.findall(r"from cwduo\.(\w+)", text):
            assert LAYERS.index(imported) <= LAYERS.index(layer), path
        may_use_lal = layer in ("sky", "pulsars") or path.name == "frames.py"
        assert may_use_lal or not re.search(r"^\s*import lal", text, re.M), path


def test_every_public_name_loads_and_is_documented():
    reference = (PACKAGE.parents[1] / "docs/python.md").read_text()
    for name in cwduo.__all__:
        assert getattr(cwduo, name) is not None
        assert re.search(rf"`{name}\b", reference), name
