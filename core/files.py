"""Write files whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import SostenutoError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a hidden path to write; it takes the place of `path` only if the block succeeds."""
    path = Path(path)
    draft = path.with_name(f".sostenuto-{secrets.token_hex(6)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise SostenutoError(f"cannot write {path}: {error.strerror or error}; choose another place") from error
    finally:
        if os.path.lexists(draft):
            draft.unlink()


def require_file(path: PathLike, largest: int | None = None) -> Path:
    """Refuse a path that is missing, a folder, unreadable, empty, or over `largest` bytes."""
    path = Path(path)
    try:
        size = path.stat().st_size
    except OSError as error:
        raise SostenutoError(f"cannot open {path}: {error.strerror}; check the path") from error
    if path.is_dir():
        raise SostenutoError(f"{path} is a folder; name a file in it")
    if not os.access(path, os.R_OK):
        raise SostenutoError(f"{path} may not be read; check its permissions")
    if size == 0 and path.is_file():
        raise SostenutoError(f"{path} is empty; save or copy it again")
    if largest is not None and size > largest:
        raise SostenutoError(
            f"{path} is over the limit of {largest >> 20} MB for such a file; check that it is the right one"
        )
    return path
