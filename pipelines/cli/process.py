"""Settings of the whole process, which a command may make and a library may not. They come before any large import."""

import atexit
import gc
import os
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h
MIB = 2**20


def tune_process() -> None:
    # Threads only slow the engine's small matrices, and would make results depend on the machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Dagster and Great Expectations load a million objects, which each full collection would walk, and the exit too.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if platform.system() == "Linux" and platform.libc_ver()[0] == "glibc":
        _reuse_freed_memory()


def _reuse_freed_memory() -> None:
    """With one heap for NumPy, Arrow and all threads, each bucket gets the last one's memory, and not fresh pages."""
    from ctypes import CDLL

    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    mallopt = CDLL(None).mallopt
    mallopt(M_ARENA_MAX, 1)
    mallopt(M_TRIM_THRESHOLD, 256 * MIB)
    mallopt(M_MMAP_THRESHOLD, 32 * MIB)  # the most that older releases of glibc allow
