"""`python -m cwduo`."""

import sys

from cwduo.cli.main import main

sys.exit(main())
