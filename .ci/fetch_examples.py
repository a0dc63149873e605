"""Put the pinned examples in resources/examples, for the tests of real data and the notebook."""

import shutil
import sys
from pathlib import Path

from cwduo import InputError
from cwduo.pulsars.examples import EXAMPLES, pinned

ROOT = Path(__file__).resolve().parents[1]
beside, target = ROOT.parent / "shared/data", ROOT / "resources/examples"

try:
    folder = str(beside) if beside.is_dir() else None
    files = [pinned(name, *origin, folder=folder) for name, origin in EXAMPLES.items()]
except InputError as error:
    sys.exit(error.printed())
target.mkdir(parents=True, exist_ok=True)
for file in files:
    shutil.copyfile(file, target / file.name)
