"""The files that a command is given, and a name of its own for each one's results."""

import hashlib
import os
import shutil
import sys
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from ..core.audio import audio_files
from ..core.errors import SostenutoError


class Input(NamedTuple):
    shown: str
    path: Path
    name: Path
    """For its results, without a suffix. A file found in a subfolder keeps that subfolder."""


@contextmanager
def readable(name: str) -> Iterator[Path]:
    """A path that can be read more than once. Standard input and pipes are copied to a temporary file."""
    if name != "-" and not (os.path.exists(name) and Path(name).is_fifo()):  # noqa: PTH110 (no error on a long name)
        yield Path(name)
        return
    if name == "-" and sys.stdin.isatty():
        raise SostenutoError("- reads audio from standard input, which is a terminal here; pipe a file in, or name one")
    with tempfile.TemporaryDirectory(prefix="sostenuto-") as folder:
        path = Path(folder, "stdin")
        with path.open("wb") as copy, sys.stdin.buffer if name == "-" else Path(name).open("rb") as source:
            shutil.copyfileobj(source, copy)
        yield path


@contextmanager
def gathered(names: Sequence[str], skip: Path | None = None) -> Iterator[list[Input]]:
    """Each file once, from files and folders. Results already in the folder `skip` are not taken for inputs."""
    with ExitStack() as stack:
        found: dict[str, Input] = {}
        for name in dict.fromkeys(names):
            given = stack.enter_context(readable(name))
            for path in audio_files(given):
                inside = path != given
                if not (
                    inside
                    and skip
                    and path.resolve().is_relative_to(skip.resolve())
                    and not given.resolve().is_relative_to(skip.resolve())
                ):
                    stem = path.relative_to(given).with_name(_stem(path)) if inside else Path(_stem(path))
                    found.setdefault(os.path.realpath(path), Input(str(path) if inside else name, path, stem))
        yield _told_apart(list(found.values()))


def _stem(path: Path) -> str:
    return path.stem if path.stem.strip(".") else "audio"


def _told_apart(inputs: list[Input]) -> list[Input]:
    """Names that would collide, even on a disk that ignores case, gain their folder, their suffix or a hash."""

    def key(name: Path) -> str:
        return unicodedata.normalize("NFC", str(name)).casefold()

    def longer(each: Input, attempt: int) -> Path:
        path, stem = each.path.absolute(), _stem(each.path)
        digest = hashlib.sha256(os.fsencode(path)).hexdigest()[:8]
        return each.name.with_name(
            (f"{path.parent.name}-{stem}", f"{stem}-{path.suffix[1:]}", f"{stem}-{digest}")[attempt]
        )

    for attempt in range(3):
        counts = Counter(key(each.name) for each in inputs)
        inputs = [each._replace(name=longer(each, attempt)) if counts[key(each.name)] > 1 else each for each in inputs]
    return inputs
