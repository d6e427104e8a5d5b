"""The numba settings of every kernel.

Compiling is most of a first run's wait, and most of that goes on NumPy's functions, array expressions and slice
assignments, each of which numba compiles afresh. The engine's kernels therefore use plain loops on arrays that they
are given.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import config
from numba.extending import register_jitable

from .cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

f32 = np.float32
i64: Any = np.int64
flag: Any = np.bool_
"""A literal argument would make numba compile a subroutine once more for that very value; these two hide it."""
Records = Any
"""A structured array or one of its rows, whose fields numba offers as attributes."""

_FAST = {"contract", "reassoc", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {"fastmath": _FAST, "error_model": "numpy", "no_cfunc_wrapper": True}


def _compiled(function: Function, **options: Any) -> Function:
    compiled: Any = numba.njit(nogil=True, **_OPTIONS, **options)(function)  # pyright: ignore[reportCallIssue]
    if not config.DISABLE_JIT:  # pyright: ignore[reportAttributeAccessIssue]
        compiled._cache = KernelCache.of(function)
    return compiled


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL."""
    return _compiled(function, _nrt=True)


def in_place(function: Function) -> Function:
    """A kernel that neither makes an array nor calls one that does. It counts no references, which is quicker."""
    return _compiled(function, _nrt=False)


def subroutine(function: Function) -> Function:
    """An `in_place` part of other kernels. It has no entry from Python to compile; there it runs as it is written."""
    return register_jitable(**_OPTIONS, _nrt=False)(function)  # pyright: ignore[reportReturnType]


@contextmanager
def compiling() -> Iterator[None]:
    """numba makes millions of objects as it compiles, and the garbage collector would go through them many times."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()
