"""Write files whole or not at all."""

import hashlib
import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import SostenutoError

PathLike = str | os.PathLike[str]

_WINDOWS_DEVICE = re.compile(r"(CON|CONIN\$|CONOUT\$|PRN|AUX|NUL|(COM|LPT)[0-9¹²³])(?= *(\.|$))", re.IGNORECASE)


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a hidden path to write; it takes the place of `path` only if the block succeeds."""
    path = Path(path).absolute()
    prefix = f".sostenuto-{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]}"
    draft = path.with_name(f"{prefix}-{secrets.token_hex(4)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
        for orphan in path.parent.glob(f"{prefix}-*.part"):  # left by a writer that was killed
            orphan.unlink(missing_ok=True)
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


def require_free(paths: Iterable[Path], inputs: Iterable[PathLike] = (), *, force: bool = False) -> None:
    """Refuse results that cannot be written, or would replace an input or, without `force`, anything at all."""
    taken = set(map(_identity, inputs))
    tried = set()
    for path in paths:
        try:
            if path.exists():
                if _identity(path) in taken:
                    raise SostenutoError(f"{path} is an input, which is never overwritten; choose another output")
                if not path.is_file():
                    raise SostenutoError(f"{path} is a folder or a device; choose another output")
                if not force:
                    raise SostenutoError(f"{path} exists; add --force to replace it, or choose another output")
            if (nearest := next(folder for folder in path.absolute().parents if folder.exists())) not in tried:
                _try_writing(nearest)
                tried.add(nearest)
        except OSError as error:
            raise SostenutoError(f"cannot write {path}: {error.strerror}; choose another place") from error


def _try_writing(folder: Path) -> None:
    """Not with `tempfile`, which on Windows retries almost for ever in a folder that it may not write to."""
    probe = folder / f".sostenuto-{secrets.token_hex(8)}.part"
    probe.touch(exist_ok=False)
    probe.unlink()


def allowed_name(name: str, *, windows: bool = os.name == "nt") -> str:
    """A name for a result or its folder. Windows allows none that ends in a dot or a space, or that is a device's."""
    if not windows:
        return name
    name = re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", name).rstrip(". ") or "_"
    device = _WINDOWS_DEVICE.match(name)
    return f"{device[0]}_{name[device.end() :]}" if device else name


def _identity(path: PathLike) -> tuple[int, int] | None:
    """The same for every name of one file."""
    try:
        facts = Path(path).stat()
    except OSError:
        return None
    return facts.st_dev, facts.st_ino
