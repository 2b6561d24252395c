"""Keep SciPy's BLAS to one thread during a solve.

The wheels of NumPy and SciPy each bring an OpenBLAS whose idle threads spin. Code that alternates between
the two runs at half the speed of a single thread, because each pool takes the cores from the other.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import scipy.linalg  # noqa: F401  (loads the library that is looked for below)
from threadpoolctl import ThreadpoolController

_LIBRARIES = ThreadpoolController().select(internal_api="openblas").lib_controllers
_RIVALS = [library for library in _LIBRARIES if "scipy.libs" in library.filepath or "scipy/" in library.filepath]
_lock = threading.Lock()
_solves = 0
_saved: list[int] = []


@contextmanager
def one_thread_pool() -> Iterator[None]:
    """The setting belongs to the process, so the last of any concurrent solves puts it back."""
    global _solves, _saved
    with _lock:
        if not _solves:
            _saved = [library.num_threads for library in _RIVALS]
            for library in _RIVALS:
                library.set_num_threads(1)
        _solves += 1
    try:
        yield
    finally:
        with _lock:
            _solves -= 1
            for library, count in zip(_RIVALS, () if _solves else _saved):
                library.set_num_threads(count)
