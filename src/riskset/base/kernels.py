"""Hot loops, written once: plain Python on small input and compiled by Numba on large.

Importing Numba and compiling cost seconds, which a small file must never pay. The environment
variable RISKSET_COMPILE (`always` or `never`) overrides the choice.
"""

import contextlib
import functools
import os
import threading
import time
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numpy as np

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

LARGE = 50_000
# Many small calls, as in a bootstrap, repay compiling too.
_PLAIN_SECONDS = 2.0
# Once Numba is loaded it is worth using sooner, as on the short risk table of a long file.
_LARGE_ONCE_LOADED = 500

_unregistered: list[Callable[..., Any]] = []
_compiling = threading.Lock()
_loaded = threading.Event()


def compiles(size: int) -> bool:
    """Whether input of this size goes to compiled code."""
    choice = os.environ.get("RISKSET_COMPILE")
    least = _LARGE_ONCE_LOADED if _loaded.is_set() else LARGE
    return choice == "always" or (choice != "never" and size >= least)


class Kernel(Generic[Arguments, Returned]):
    """A loop over arrays, judged large or small by its biggest array argument."""

    def __init__(self, plain: Callable[Arguments, Returned]) -> None:
        functools.update_wrapper(self, plain)
        self.plain = plain
        self._plain_seconds = 0.0

    def __reduce__(self) -> str:
        return self.plain.__qualname__

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        size = max((a.size for a in args if isinstance(a, np.ndarray)), default=0)
        repaid = "compiled" in vars(self) or self._plain_seconds > _PLAIN_SECONDS
        if compiles(LARGE if repaid else size):
            return self.compiled(*args, **kwargs)
        began = time.thread_time()
        with np.errstate(all="ignore"):
            result = self.plain(*args, **kwargs)
        self._plain_seconds += time.thread_time() - began
        return result

    @functools.cached_property
    def compiled(self) -> Callable[Arguments, Returned]:
        import numba
        from numba.extending import register_jitable

        with _compiling:
            while _unregistered:
                register_jitable(error_model="numpy")(_unregistered.pop())
        _loaded.set()
        compiled: Any = numba.njit(nogil=True, error_model="numpy")(self.plain)
        with contextlib.suppress(RuntimeError, OSError):  # no folder is writable for the cache
            compiled.enable_caching()
            compiled._cache = _ForgivingCache(compiled._cache)
        return cast(Callable[Arguments, Returned], compiled)


class _ForgivingCache:
    """Numba's cache on disk, whose faults cost only the time to compile."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *key: Any) -> Any:
        try:
            return self._cache.load_overload(*key)
        except Exception:  # a damaged pickle can raise anything
            # A fresh index lets the next save mend the cache.
            with contextlib.suppress(OSError):
                self._cache.flush()
            return None

    def save_overload(self, *entry: Any) -> None:
        try:
            self._cache.save_overload(*entry)
        except Exception:  # a full disk, or a damaged index that could not be replaced
            # The index is written first, and may point to an older function's data.
            with contextlib.suppress(OSError):
                os.remove(self._cache._cache_file._index_path)


def kernel(function: Callable[Arguments, Returned]) -> Kernel[Arguments, Returned]:
    """Mark a hot loop. Pass its arrays by position."""
    return Kernel(function)


def subroutine(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Mark a function that kernels call. Keep it in their file: the cache watches only that."""
    _unregistered.append(function)
    return function
