"""Open media files with FFmpeg, which may read that one file and nothing else."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ..errors import SostenutoError

# Playlists and the like are left out: they would make FFmpeg open other files or the network.
_FORMATS = "mp3,mov,matroska,aac,ogg,wav,w64,flac,aiff,caf,asf,avi,mpegts,amr,wv"


@contextmanager
def open_container(path: Path) -> Iterator[Any]:
    import av
    from av.error import FFmpegError

    options = {"format_whitelist": _FORMATS, "protocol_whitelist": "none"}
    with ExitStack() as parts:
        try:
            file = parts.enter_context(path.open("rb"))
            container = parts.enter_context(av.open(file, "r", options=options, metadata_errors="ignore"))
        except (FFmpegError, OSError, ValueError) as error:
            raise not_audio(path) from error
        yield container


def not_audio(path: Path) -> SostenutoError:
    remedy = "give a WAV, FLAC, AIFF, Ogg, Opus, MP3, M4A, MP4 or WebM file"
    return SostenutoError(f"{path} is not audio, or is damaged at its start; {remedy}")
