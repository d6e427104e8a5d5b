"""Where compiled kernels are kept, and when they are stale.

A kernel's machine code holds the kernels that it calls and the constants that it reads, wherever they are defined.
numba looks only at the date of the kernel's own file, and keeps the code beside it, where pip leaves it behind in an
upgrade. Here the key is the text of the kernel's module and of every module of ours that it imports, however
indirectly, and the place is the user's cache folder.
"""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import caching

_RELATIVE_IMPORT = re.compile(r"^\s*from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def cache_folder() -> Path:
    """`SOSTENUTO_CACHE` or numba's own `NUMBA_CACHE_DIR` names another."""
    chosen = os.environ.get("SOSTENUTO_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen or platformdirs.user_cache_dir("sostenuto", appauthor=False)) / "kernels"


@cache
def _source(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _imported(path: Path) -> Iterator[Path]:
    """The files of our modules that this one imports."""
    for dots, dotted, names in _RELATIVE_IMPORT.findall(_source(path)):
        target = path.parents[len(dots) - 1].joinpath(*dotted.split("."))
        candidates = [target.with_name(f"{target.name}.py")] if dotted else []
        if target.is_dir():
            candidates += [target / f"{name}.py" for name in re.findall(r"\w+", names)]
        yield from filter(Path.is_file, candidates)


@cache
def source_key(path: Path) -> str:
    """A digest of a module, all that it imports from us, and the compiler's version."""
    reached, waiting = {path}, [path]
    while waiting:
        fresh = set(_imported(waiting.pop())) - reached
        reached |= fresh
        waiting += fresh
    texts = [numba.__version__, llvmlite.__version__, np.__version__, *sorted(map(_source, reached))]
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:20]


class _Locator(caching._CacheLocator):  # pyright: ignore[reportAttributeAccessIssue]
    def __init__(self, function: Callable[..., Any], path: Path) -> None:
        self._py_file, self._line, self._key = str(path), function.__code__.co_firstlineno, source_key(path)
        self._folder = cache_folder() / f"{path.stem}-{self._key}"

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> "_Locator":
        return cls(py_func, Path(py_file))

    def get_cache_path(self) -> Any:
        return str(self._folder)

    def get_source_stamp(self) -> Any:
        return self._key

    def get_disambiguator(self) -> Any:
        return str(self._line)

    def ensure_cache_path(self) -> None:
        """numba's own check uses TemporaryFile, which on Windows retries almost for ever where it may not write."""
        self._folder.mkdir(parents=True, exist_ok=True)


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]


class KernelCache(caching.FunctionCache):
    """A cache that cannot be read or written costs time, and nothing else."""

    _impl_class = _Storage

    @classmethod
    def of(cls, function: Callable[..., Any]) -> Any:
        try:
            return cls(function)
        except OSError:  # the source is not a file that can be read
            return caching.NullCache()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise nearly anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)
