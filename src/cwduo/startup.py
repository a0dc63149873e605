"""Process-wide settings that speed up the command line and the workflow's jobs.

Importing cwduo as a library does not apply them.
"""

import atexit
import ctypes
import gc
import os
import sys

# Values in bytes for glibc's M_TRIM_THRESHOLD (-1) and M_MMAP_THRESHOLD (-3). They are large so
# that freed blocks of strain stay in the process.
_MALLOC_OPTIONS = {-1: 2**27, -3: 2**25}


def tune_process() -> None:
    """Configure the garbage collector, BLAS and the allocator for a short-lived process."""
    # Importing Numba creates about 10⁵ long-lived objects. With the default threshold, scanning
    # them for garbage takes a third of a typical job.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # skips the final garbage collection at exit
    # Our matrices are tiny: starting BLAS threads costs more than they save.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # If each block of strain is returned to the system, the next one incurs page faults again.
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "mallopt"):
        for option in _MALLOC_OPTIONS.items():
            library.mallopt(*option)
