"""The numba settings of every kernel."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

from .cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

f32 = np.float32
_FAST = {"contract", "reassoc", "arcp", "nsz"}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL."""
    compiled: Any = numba.njit(nogil=True, fastmath=_FAST, error_model="numpy", no_cfunc_wrapper=True)(function)  # pyright: ignore
    if not numba.config.DISABLE_JIT:  # pyright: ignore[reportAttributeAccessIssue]
        compiled._cache = KernelCache.of(function)
    return compiled
