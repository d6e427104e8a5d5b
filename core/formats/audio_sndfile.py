"""WAV, AIFF, CAF, AU and Ogg through libsndfile, which gives their exact samples and length."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

import soundfile

from .audio_pieces import BLOCK, Piece
from .containers import Part, is_multiplexed_ogg

_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"OggS", b"caff", b".snd")
_UNKNOWN_LENGTH = 1 << 60
_SHORT_CHUNK = re.compile(r"^\s*(?:data|SSND|Riff size) : (\d+) \(should be (\d+)\)", re.MULTILINE)
_STREAMED_SIZE = 0x7FFF0000
"""A writer that cannot go back to its header claims about this much, or more."""
_SAMPLE_BYTES = {
    "PCM_S8": 1,
    "PCM_U8": 1,
    "ULAW": 1,
    "ALAW": 1,
    "PCM_16": 2,
    "PCM_24": 3,
    "PCM_32": 4,
    "FLOAT": 4,
    "DOUBLE": 8,
}
_LITTLE_ENDIAN = ("WAV", "WAVEX", "RF64", "W64")
_KNOWN_TRAILERS = re.compile(rb"LIST|[iI][dD]3[ \x02-\x04]|APETAGEX|JUNK|bext|cue |smpl|iXML|_PMX|acid")
_LONGEST_PADDING = 512
_LONGEST_TRAILER = 1 << 20


class SndfileDecoder:
    def __init__(self, file: soundfile.SoundFile, damaged: bool) -> None:
        self._file, self.damaged = file, damaged
        self.rate, self.channels, self.seconds = file.samplerate, file.channels, file.frames / file.samplerate

    def pieces(self) -> Iterator[Piece]:
        count = 0
        try:
            while len(block := self._file.read(BLOCK, "float32", always_2d=True)):
                count += len(block)
                yield Piece(block, self.rate)
        except soundfile.SoundFileError:
            self.damaged = True
        if count / self.rate < 0.98 * self.seconds - 0.25:
            self.damaged = True


def open_sndfile(part: Part, stack: ExitStack) -> SndfileDecoder | None:
    """None for what FFmpeg must read."""
    if part.peek(0, 4) not in _MAGIC or is_multiplexed_ogg(part):
        return None
    source = stack.enter_context(part.open())
    try:
        file = stack.enter_context(soundfile.SoundFile(source))
        if file.frames > _UNKNOWN_LENGTH:
            return None
        if file.subtype in _SAMPLE_BYTES:
            file.seek(0)
            start = source.tell()
            if _sound_follows(part, start + file.frames * file.channels * _SAMPLE_BYTES[file.subtype]):
                return SndfileDecoder(_headerless(part, start, file, stack), damaged=False)
        elif not file.frames or outgrew_its_header(part):
            return None
    except soundfile.SoundFileError:
        return None
    sizes = [(int(claimed), int(held)) for claimed, held in _SHORT_CHUNK.findall(file.extra_info)]
    damaged = any(held + 8 < claimed < _STREAMED_SIZE for claimed, held in sizes) or "lacks an end" in file.extra_info
    if part.is_whole():
        # By name, reading runs no Python code, in which Ctrl-C would be lost and taken for the end of the file.
        name: Any = bytes(part.path) if os.name == "posix" else part.path
        with suppress(soundfile.SoundFileError, TypeError):  # soundfile will not open a name that ends in .raw
            file = stack.enter_context(soundfile.SoundFile(name))
    return SndfileDecoder(file, damaged)


def outgrew_its_header(part: Part) -> bool:
    """Whether a WAV file has sound beyond its stated size."""
    head = part.peek(0, 12)
    is_wav = head.startswith(b"RIFF") and head.endswith(b"WAVE")
    return is_wav and _sound_follows(part, 8 + int.from_bytes(head[4:8], "little"))


def _sound_follows(part: Part, end: int) -> bool:
    """A recorder that is cut off leaves a stale length in the header, and a WAV over 4 GB cannot state its own."""
    if part.size - end <= _LONGEST_PADDING:
        return False
    after = part.peek(end, _LONGEST_PADDING + 32)
    if _KNOWN_TRAILERS.match(after.lstrip(b"\0")):
        return False
    return not any(_is_chunk(after[padding:], part.size - end) for padding in range(8))


def _is_chunk(head: bytes, room: int) -> bool:
    """A name and a size that fits, as WAV, AIFF, CAF or Wave64 would store them."""
    sizes = (
        int.from_bytes(head[4:8], "little"),
        int.from_bytes(head[4:8], "big"),
        int.from_bytes(head[4:12], "big"),
        int.from_bytes(head[16:24], "little"),
    )
    return bool(re.match(rb"[A-Za-z_(][\w )]{3}", head)) and any(0 < size <= room for size in sizes)


def _headerless(part: Part, start: int, header: soundfile.SoundFile, stack: ExitStack) -> soundfile.SoundFile:
    """All the samples from `start` on, in the header's encoding."""
    endian = header.endian
    if endian == "FILE":
        endian = "LITTLE" if header.format in _LITTLE_ENDIAN else "BIG"
    source = stack.enter_context(Part(part.path, part.start + start, part.start + _end_of_sound(part, start)).open())
    shape = header.samplerate, header.channels, header.subtype
    return stack.enter_context(soundfile.SoundFile(source, "r", *shape, endian, "RAW"))


def _end_of_sound(part: Part, start: int) -> int:
    """Where the chunks begin that run on to the end of the file, if there are any."""
    first = max(start, part.size - _LONGEST_TRAILER)
    tail = part.peek(first, _LONGEST_TRAILER)
    for match in _KNOWN_TRAILERS.finditer(tail):
        at = match.start()
        while _is_chunk(tail[at : at + 24], len(tail) - at):
            size = int.from_bytes(tail[at + 4 : at + 8], "little")
            at += 8 + size + size % 2
        if at - len(tail) in (0, 1):
            return first + match.start()
    return part.size
