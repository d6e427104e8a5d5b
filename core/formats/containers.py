"""The files within a file: recordings that were joined end to end, and FFmpeg's view of one."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ..errors import SostenutoError

MOST_PARTS = 10_000

# Playlists and the like are left out: they would make FFmpeg open other files or the network.
_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,dv,eac3,flac,flv,iff,loas,matroska,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,"
    "ogg,oma,rm,shn,tak,truehd,tta,voc,w64,wav,wtv,wv"
)
_OGG_FIRST_PAGE = b"OggS\0\x02" + bytes(8)
_ASF_HEADER = bytes.fromhex("3026b2758e66cf11a6d900aa0062ce6c")
_HEADERS = {
    b"fLaC": re.compile(rb'fLaC[\0\x80]\0\0"'),
    b"caff": re.compile(b"caff\0\x01\0\0desc"),
    b"TTA1": re.compile(b"TTA1\x01\0[\x01-\x10]\0[\x08\x10\x18]\0"),
    b"wvpk": re.compile(rb"wvpk.{4}[\x02-\x10]\x04\0.{5}\0{4}.{5}[\x08\x18]", re.DOTALL),  # a first block at sample 0
    b"\x1aE\xdf\xa3": re.compile(b"\x1aE\xdf\xa3.{1,8}B\x86\x81\x01", re.DOTALL),
    _ASF_HEADER[:4]: re.compile(re.escape(_ASF_HEADER)),
}
"""FLAC, CAF, TTA, WavPack, Matroska and WMA need not state their size, so the next header is searched for."""
_FILE_SIZES: dict[bytes, Callable[[bytes], int]] = {
    b"RIFF": lambda head: 8 + int.from_bytes(head[4:8], "little"),
    b"FORM": lambda head: 8 + int.from_bytes(head[4:8], "big"),
    b"riff": lambda head: int.from_bytes(head[16:24], "little"),
    b".snd": lambda head: int.from_bytes(head[4:8], "big") + int.from_bytes(head[8:12], "big"),
}
"""WAV, AIFF, Wave64 and AU do."""
_SCAN_BYTES = 1 << 20


class Part(NamedTuple):
    """A stretch of a file that has a header of its own. Nearly every file is one part."""

    path: Path
    start: int
    end: int

    @classmethod
    def whole(cls, path: Path) -> "Part":
        return cls(path, 0, path.stat().st_size)

    @property
    def size(self) -> int:
        return self.end - self.start

    def is_whole(self) -> bool:
        return self == Part.whole(self.path)

    def open(self) -> BinaryIO:
        return io.BufferedReader(_Window(self))

    def peek(self, at: int, count: int) -> bytes:
        with self.open() as file:
            file.seek(at)
            return file.read(count)


class _Window(io.RawIOBase):
    """A part as a file of its own."""

    def __init__(self, part: Part) -> None:
        self._part, self._at = part, 0
        self._file = part.path.open("rb")

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = max(0, offset + {io.SEEK_SET: 0, io.SEEK_CUR: self._at, io.SEEK_END: self._part.size}[whence])
        return self._at

    def readinto(self, buffer: Any) -> int:
        if self._at >= self._part.size:
            return 0
        self._file.seek(self._part.start + self._at)
        count = self._file.readinto(memoryview(buffer)[: self._part.size - self._at])
        self._at += count
        return count

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        super().close()


def parts_of(path: Path) -> list[Part]:
    """The links of a chained Ogg file, or files that were joined. Decoders stop at the end of one.

    An ID3 tag is left off the front of these formats, which have no place for it.
    """
    whole = Part.whole(path)
    body = whole._replace(start=min(id3_size(whole), whole.end))
    magic = body.peek(0, 4)
    if magic == b"OggS":
        found = _ogg_links(body)
    elif magic in _HEADERS:
        found = islice(_find(body, _HEADERS[magic]), 1, None)
    elif magic in _FILE_SIZES:
        found = _sized_files(body, magic)
    elif body.peek(4, 4) == b"ftyp":
        found = _movies(body)
    else:
        return [whole]
    starts = sorted({0, *islice(found, MOST_PARTS + 1)})
    if len(starts) > MOST_PARTS:
        raise SostenutoError(f"{path} is joined from over {MOST_PARTS:,} recordings; re-export it as one")
    return [Part(path, body.start + start, body.start + end) for start, end in pairwise([*starts, body.size])]


def id3_size(part: Part) -> int:
    """The bytes of the ID3v2 tag that a part starts with, or 0."""
    head = part.peek(0, 10)
    if not head.startswith(b"ID3"):
        return 0
    return 10 + sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:])))


def _ogg_links(whole: Part) -> Iterator[int]:
    """Streams that play together, such as a video's, have their first pages side by side."""
    following = None
    for start in _find(whole, re.compile(_OGG_FIRST_PAGE)):
        if start != following:
            yield start
        following = start + _ogg_page_size(whole.peek(start, 282))


def _ogg_page_size(head: bytes) -> int:
    segments = sum(head[26:27])
    return 27 + segments + sum(head[27 : 27 + segments])


def is_multiplexed_ogg(part: Part) -> bool:
    head = part.peek(0, 282)
    return head.startswith(b"OggS") and part.peek(_ogg_page_size(head), 14) == _OGG_FIRST_PAGE


def _sized_files(whole: Part, magic: bytes) -> Iterator[int]:
    """A large AVI is a row of RIFF chunks too, but they make one file."""
    start = 0
    while (head := whole.peek(start, 24)).startswith(magic) and head[8:12] != b"AVIX":
        yield start
        start += max(len(head), _FILE_SIZES[magic](head))
        if whole.peek(start, 1) == b"\0":  # padding to an even length
            start += 1


def _movies(whole: Part) -> Iterator[int]:
    """An MP4 file is a row of boxes, which begins with its type and holds one movie."""
    start = at = 0
    with whole.open() as file:
        while len(head := file.read(16)) >= 8 and head[4:8].isalnum():
            if head[4:8] == b"ftyp":
                start = at
            elif head[4:8] == b"moov":
                yield start
            size = int.from_bytes(head[:4])
            size = int.from_bytes(head[8:]) if size == 1 else size
            if not 8 <= size <= whole.size - at:  # it runs to the end, or is damaged
                return
            file.seek(at := at + size)


def _find(whole: Part, pattern: re.Pattern[bytes]) -> Iterator[int]:
    with whole.open() as file:
        for start in range(0, whole.size, _SCAN_BYTES):
            file.seek(start)
            matches = pattern.finditer(file.read(_SCAN_BYTES + 32))
            yield from (start + match.start() for match in matches if match.start() < _SCAN_BYTES)


@contextmanager
def open_container(part: Part, **options: str) -> Iterator[Any]:
    """FFmpeg may read this one part and nothing else."""
    import av
    from av.error import FFmpegError

    options |= {"format_whitelist": _FORMATS, "protocol_whitelist": "none"}
    # Until version 19, PyAV refuses a file whose tags are not UTF-8 unless it is told not to.
    lenient: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
    with ExitStack() as stack:
        try:
            # A real file's name settles the format where the content leaves a doubt.
            file = stack.enter_context(part.path.open("rb") if part.is_whole() else part.open())
            container = stack.enter_context(av.open(file, "r", container_options=options, **lenient))
        except (FFmpegError, OSError, ValueError) as error:
            raise not_audio(part.path) from error
        yield container


def not_audio(path: Path) -> SostenutoError:
    remedy = "give a WAV, FLAC, AIFF, Ogg, Opus, MP3, M4A, MP4 or WebM file"
    return SostenutoError(f"{path} is not audio, or is damaged at its start; {remedy}")
