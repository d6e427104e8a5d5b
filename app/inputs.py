"""The files that a command is given, and a name of its own for each one's results."""

import glob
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
from ..core.formats.files import allowed_name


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
        for name in dict.fromkeys(match for pattern in names for match in _expanded(pattern)):
            for each in _inputs(name, stack.enter_context(readable(name)), skip):
                found.setdefault(os.path.realpath(each.path), each)
        yield _told_apart(list(found.values()))


def is_one_file(names: Sequence[str]) -> bool:
    """As opposed to several, a folder or a pattern, whose results each need a name of their own."""
    return len(names) == 1 and not os.path.isdir(names[0]) and _expanded(names[0]) == [names[0]]  # noqa: PTH112


def result_name(path: Path) -> str:
    """What a recording's results, or their folder, are called."""
    return allowed_name(path.stem) if path.stem.strip(".") else "audio"


def _expanded(name: str) -> list[str]:
    """Windows' shells leave patterns such as *.wav to the program."""
    if os.name != "nt" or not {"*", "?"} & set(name):
        return [name]
    return sorted(glob.glob(name.replace("[", "[[]"))) or [name]  # noqa: PTH207 (Path.glob takes no absolute pattern)


def _inputs(name: str, given: Path, skip: Path | None) -> Iterator[Input]:
    results = Path(os.path.realpath(skip)) if skip else None
    if results and Path(os.path.realpath(given)).is_relative_to(results):
        results = None  # the inputs themselves lie there
    for path in audio_files(given):
        if path == given:
            yield Input(name, path, Path(result_name(path)))
        elif not (results and Path(os.path.realpath(path)).is_relative_to(results)):
            yield Input(str(path), path, path.relative_to(given).with_name(result_name(path)))


def _told_apart(inputs: list[Input]) -> list[Input]:
    """Names that would collide, even on a disk that ignores case, gain their folder, their suffix or a hash."""

    def key(each: Input) -> str:
        return unicodedata.normalize("NFC", str(each.name)).casefold()

    def with_folder(path: Path) -> str:
        return f"{path.parent.name}-{result_name(path)}"

    def with_suffix(path: Path) -> str:
        return f"{result_name(path)}-{path.suffix[1:]}"

    def with_hash(path: Path) -> str:
        return f"{result_name(path)}-{hashlib.sha256(os.fsencode(path)).hexdigest()[:8]}"

    for longer in (with_folder, with_suffix, with_hash):
        counts = Counter(map(key, inputs))
        for index, each in enumerate(inputs):
            if counts[key(each)] > 1:
                inputs[index] = each._replace(name=each.name.with_name(allowed_name(longer(each.path.absolute()))))
    return inputs
