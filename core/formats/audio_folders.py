"""The recordings in a folder."""

import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

from ..errors import SostenutoError, SostenutoWarning

_UNCOMPRESSED = "wav wave bwf rf64 w64 aif aiff aifc caf au snd voc dsf dff"
_LOSSLESS = "flac alac wv ape tta tak shn thd"
_LOSSY = "mp3 mp2 mpa mpga m4a m4b m4r aac adts ogg oga opus spx weba mka wma ac3 eac3 ec3 dts amr awb 3ga mpc ra oma"
_VIDEO = "mp4 m4v mov qt 3gp 3gpp 3g2 webm mkv avi divx wmv asf flv f4v ogv mpg mpeg vob ts mts m2ts m2t mxf dv rm wtv"
SUFFIXES = frozenset(f".{name}" for name in f"{_UNCOMPRESSED} {_LOSSLESS} {_LOSSY} {_VIDEO}".split())

_SOUND = re.compile(
    rb"(RIFF|RF64)....(WAVE|AVI )|FORM....AIF|fLaC|OggS|caff|ID3[\x02-\x04]|\xff[\xfb\xf3\xf1\xf9]|\x1aE\xdf\xa3"
    rb"|....ftyp(M4|mp4|iso|qt|3g|dash)",
    re.DOTALL,
)
_TYPESCRIPT_TOO = (".ts", ".mts")


def audio_files(path: Path) -> list[Path]:
    """A file itself, or the audio files in a folder and its subfolders, hidden ones aside.

    Sound under another suffix may be a backup or half a download, so it is left out, with a warning.
    """
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        return [path]
    found, skipped = [], []
    for file in sorted(_visible_files(path)):
        suffix = file.suffix.lower()
        if suffix in SUFFIXES:
            if suffix not in _TYPESCRIPT_TOO or not _head(file).isascii():
                found.append(file)
        elif _SOUND.match(_head(file)):
            skipped.append(file)
    if not found:
        remedy = f"name {skipped[0]} itself" if skipped else "name a folder of recordings, or a file"
        raise SostenutoError(f"{path} holds no audio files with a usual suffix; {remedy}")
    if skipped:
        others = f" and {len(skipped) - 1} more" if len(skipped) > 1 else ""
        message = f"skipped {skipped[0]}{others} for an unusual suffix; name such a file itself to have it read"
        warnings.warn(message, SostenutoWarning, stacklevel=2)
    return found


def _visible_files(top: Path) -> Iterator[Path]:
    def complain(error: OSError) -> None:
        warnings.warn(f"skipped {error.filename}: {error.strerror}", SostenutoWarning, stacklevel=2)

    for folder, subfolders, names in os.walk(top, onerror=complain):
        subfolders[:] = [name for name in subfolders if not name.startswith(".")]
        yield from (Path(folder, name) for name in names if not name.startswith("."))


def _head(path: Path) -> bytes:
    try:
        if not path.is_file():  # opening a pipe would wait
            return b""
        with path.open("rb") as file:
            return file.read(64)
    except OSError:
        return b""
