"""Redraw the manual's pictures of search results: `./run python docs/figures/make.py [NAME...]`.

The pictures of real data need the example files, which are downloaded on first use.
"""

import contextlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

FIGURES = Path(__file__).resolve().parent


def first_example(page: str, lines: int) -> str:
    """Return the first `lines` lines of the first shell example on a how-to page."""
    text = (FIGURES.parent / "how-to" / f"{page}.md").read_text("utf-8")
    block = re.findall(r"^```sh\n(.*?)^```", text, re.M | re.S)[0]
    return "\n".join(block.splitlines()[:lines])


def pulsar08() -> str:
    """Return the arguments that give a search the O1 data of the hardware injection PULSAR08."""
    from cwduo import example

    data = [f"'{d}:2:{example(f'fine-{d}-PULSAR08.txt.gz')}'" for d in ("H1", "L1")]
    return f"--par '{example('PULSAR08.par')}' --data {' '.join(data)}"


def draw(name: str) -> dict[str, str]:
    """Run the commands for one name in this folder, and return the file of each picture."""
    files = {name: "plot.png"}
    if name == "search":
        script = f"cwduo search {pulsar08()} --plot plot.png"
    elif name == "narrowband":
        script = f"cwduo narrowband {pulsar08()} --df0 1e-3 --df1 1e-12 --plot plot.png"
    elif name == "limits":
        script = "cwduo init .\ncwduo run --cores 1 pulsars"
        files = {
            "limits": "results/figures/limits.png",
            "page": "results/pulsars/J0534+2200/page.png",
        }
    else:
        lines, file = {
            "audit": (3, "audit.png"),
            "track": (4, "followed/track.png"),
            "transient": (6, "after/two_f.png"),
        }[name]
        script, files = first_example(name, lines), {name: file}
    subprocess.run(["bash", "-ec", script], check=True)
    return files


if __name__ == "__main__":
    for name in sys.argv[1:] or ("search", "narrowband", "limits", "audit", "track", "transient"):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for picture, file in draw(name).items():
                with Image.open(file) as image:  # 256 colours halve the size of the file
                    reduced = image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
                reduced.save(FIGURES / f"{picture}.png", optimize=True)
