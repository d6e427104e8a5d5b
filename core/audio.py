"""The one reader of audio files, and the writer."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np
import soundfile

from .errors import SostenutoError, SostenutoWarning, require_range
from .formats.audio_writer import OUTPUT_SUFFIXES, AudioWriter, check_output, write_audio
from .formats.files import PathLike, require_file
from .formats.tags import Tags, read_tags
from .notes import LONGEST_SECONDS
from .settings import HIGHEST_RATE, LARGEST_SAMPLE, LOWEST_RATE, MOST_CHANNELS

__all__ = [
    "OUTPUT_SUFFIXES",
    "SUFFIXES",
    "AudioReader",
    "AudioWriter",
    "Tags",
    "audio_files",
    "check_output",
    "read_audio",
    "read_tags",
    "write_audio",
]

SUFFIXES = frozenset(
    [
        ".wav",
        ".wave",
        ".rf64",
        ".w64",
        ".flac",
        ".aif",
        ".aiff",
        ".aifc",
        ".caf",
        ".ogg",
        ".oga",
        ".opus",
        ".mp3",
        ".m4a",
        ".aac",
        ".mp4",
        ".mov",
        ".webm",
        ".mkv",
        ".wma",
        ".3gp",
    ]
)

_BLOCK = 1 << 15
_LIBSNDFILE_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"FORM", b"OggS", b"caff", b".snd")
# Playlists and the like are left out: they would make FFmpeg open other files or the network.
_FFMPEG_FORMATS = "mp3,mov,matroska,aac,ogg,wav,w64,flac,aiff,caf,asf,avi,mpegts,amr,wv"
_UNKNOWN_LENGTH = 1 << 60
_SHORT_CHUNK = re.compile(r"^\s*(?:data|SSND|Riff size) : (\d+) \(should be (\d+)\)", re.MULTILINE)


class AudioReader:
    """Reads a file by blocks of float32, shaped (samples, channels), trusting nothing that its header says of its size.

    `seconds` is the header's claim, or 0 if it makes none. Use it for progress only.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = require_file(path)
        self._parts = ExitStack()
        self._truncated = False
        try:
            self.rate, self.channels, self.seconds, self._source = self._open_libsndfile() or self._open_ffmpeg()
            require_range(f"the sample rate of {path}", self.rate, LOWEST_RATE, HIGHEST_RATE, "Hz")
            require_range(f"the number of channels in {path}", self.channels, 1, MOST_CHANNELS)
            self._check_length(self.seconds)
        except BaseException:
            self._parts.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._parts.close()

    def blocks(self, *, warn: bool = True) -> Iterator[np.ndarray]:
        """The whole file, once. Samples that are not finite become zero."""
        count = 0
        for block in self._source:
            count += len(block)
            self._check_length(count / self.rate)
            yield np.where(np.abs(block) <= LARGEST_SAMPLE, block, np.float32(0))
        if warn and (self._truncated or count / self.rate < 0.98 * self.seconds - 0.25):
            message = f"{self.path} is cut short or damaged; using the {count / self.rate:.1f} s that it holds"
            warnings.warn(message, SostenutoWarning, stacklevel=2)

    def _check_length(self, seconds: float) -> None:
        if seconds > LONGEST_SECONDS:
            raise SostenutoError(
                f"{self.path} claims to last over {LONGEST_SECONDS // 3600} hours; split or re-export it"
            )

    def _open_libsndfile(self) -> tuple[int, int, float, Iterator[np.ndarray]] | None:
        with self.path.open("rb") as head:
            if head.read(4) not in _LIBSNDFILE_MAGIC:
                return None
        try:
            file = self._parts.enter_context(soundfile.SoundFile(self._parts.enter_context(self.path.open("rb"))))
        except soundfile.SoundFileError:
            return None
        streamed = file.frames == 0 and self.path.stat().st_size > 128
        if streamed or file.frames > _UNKNOWN_LENGTH or file.format == "FLAC" and not self._reaches_end(file):
            return None
        sizes = [(int(claimed), int(held)) for claimed, held in _SHORT_CHUNK.findall(file.extra_info)]
        self._truncated = (
            any(held + 8 < claimed < 0x7FFF0000 for claimed, held in sizes) or "lacks an end" in file.extra_info
        )
        return file.samplerate, file.channels, file.frames / file.samplerate, self._libsndfile_blocks(file)

    @staticmethod
    def _reaches_end(file: soundfile.SoundFile) -> bool:
        """libsndfile loses a whole block at the break in a FLAC file; FFmpeg does not."""
        try:
            file.seek(max(0, file.frames - 1))
            return file.seek(0) == 0
        except soundfile.SoundFileError:
            return False

    def _libsndfile_blocks(self, file: soundfile.SoundFile) -> Iterator[np.ndarray]:
        try:
            while len(block := file.read(_BLOCK, "float32", always_2d=True)):
                yield block
        except soundfile.SoundFileError:
            self._truncated = True

    def _open_ffmpeg(self) -> tuple[int, int, float, Iterator[np.ndarray]]:
        import av
        from av.error import FFmpegError

        options = {"format_whitelist": _FFMPEG_FORMATS, "protocol_whitelist": "none"}
        try:
            file = self._parts.enter_context(self.path.open("rb"))
            container = self._parts.enter_context(av.open(file, "r", options=options, metadata_errors="ignore"))
            stream = container.streams.audio[0]
            rate, channels = stream.codec_context.sample_rate, stream.codec_context.channels
            if not rate:
                raise ValueError("no sample rate")
        except IndexError:
            raise SostenutoError(f"{self.path} has no sound track; choose a file with audio") from None
        except (FFmpegError, AttributeError, OSError, ValueError) as error:
            remedy = "give a WAV, FLAC, AIFF, Ogg, Opus, MP3, M4A, MP4 or WebM file"
            raise SostenutoError(f"{self.path} is not audio, or is damaged at its start; {remedy}") from error
        seconds = float(stream.duration * stream.time_base) if stream.duration and stream.time_base else 0.0
        if not seconds and len(container.streams) == 1:
            seconds = (container.duration or 0) / av.time_base
        return rate, channels, seconds, self._ffmpeg_blocks(container, stream)

    def _ffmpeg_blocks(self, container: Any, stream: Any) -> Iterator[np.ndarray]:
        import av
        from av.error import FFmpegError

        def frames() -> Iterator[Any]:
            try:
                for packet in container.demux(stream):
                    try:
                        yield from packet.decode()
                    except FFmpegError:
                        self._truncated = True
            except FFmpegError:
                self._truncated = True

        converter, shape, pieces, count = None, None, [], 0
        for frame in frames():
            if converter is None or shape != (frame.format.name, frame.layout.name, frame.rate):
                converter = av.AudioResampler(
                    "flt", frame.layout if frame.layout.nb_channels == self.channels else stream.layout, self.rate
                )
                shape = frame.format.name, frame.layout.name, frame.rate
            for piece in converter.resample(frame):
                pieces.append(piece.to_ndarray().reshape(-1, self.channels))
                count += piece.samples
            if count >= _BLOCK:
                yield np.concatenate(pieces)
                pieces, count = [], 0
        if pieces:
            yield np.concatenate(pieces)


def audio_files(path: Path) -> list[Path]:
    """A file itself, or the audio files in a folder and its subfolders, hidden ones aside."""
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        return [path]
    found = [file for file in sorted(path.rglob("*")) if file.suffix.lower() in SUFFIXES and not file.is_dir()]
    if found := [file for file in found if not any(part.startswith(".") for part in file.relative_to(path).parts)]:
        return found
    raise SostenutoError(f"{path} holds no audio files; name a folder of recordings, or a file")


def read_audio(path: PathLike, seconds: float = LONGEST_SECONDS) -> tuple[np.ndarray, int]:
    """A file's first `seconds` as (samples, channels), and its rate."""
    with AudioReader(path) as reader:
        blocks, left = [np.zeros((0, reader.channels), np.float32)], round(seconds * reader.rate)
        for block in reader.blocks():
            blocks.append(block[:left])
            if (left := left - len(block)) < 0:
                break
        return np.concatenate(blocks), reader.rate
