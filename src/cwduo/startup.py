"""Quicker starts and exits for our own short processes. The library never calls this."""

import atexit
import ctypes
import gc
import os
import sys

# glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, and the bytes that they are set to.
_ALLOCATOR = {-1: 2**27, -3: 2**25}


def tune_process() -> None:
    """Loading Numba makes some 10⁵ lasting objects; collecting among them is a third of a job."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # Our matrices are tiny: starting BLAS threads costs more than they save.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Handing each block of strain back to the system makes the next one fault its pages in again.
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "mallopt"):
        for option in _ALLOCATOR.items():
            library.mallopt(*option)
