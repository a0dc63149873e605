"""Quicker starts and exits for our own short processes. The library never calls this."""

import atexit
import gc
import os


def tune_process() -> None:
    """Loading Numba makes some 10⁵ lasting objects; collecting among them is a third of a job."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Our matrices are tiny: starting BLAS threads costs more than they save.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
