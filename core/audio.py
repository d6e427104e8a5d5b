"""The one reader of audio files, and the writer."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Self

import numpy as np

from .errors import SostenutoError, SostenutoWarning, require_range
from .formats.audio_folders import SUFFIXES, audio_files
from .formats.audio_pieces import Decoder, Piece, conformed
from .formats.audio_sndfile import open_sndfile
from .formats.audio_writer import OUTPUT_SUFFIXES, AudioWriter, check_output, write_audio
from .formats.containers import Part, parts_of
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


class AudioReader:
    """Reads a file by blocks of float32, shaped (samples, channels), trusting nothing that its header says of its size.

    The rate and channels stay the same even where the file's change. `seconds` is the header's claim or an estimate,
    or 0 if there is neither. Use it for progress only.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = require_file(path)
        self.rate, self.channels, self.seconds = 0, 0, 0.0
        self._damaged = False
        self._open_part = ExitStack()
        self._parts: list[Part] = []
        self._only: Decoder | None = None
        try:
            self._survey(parts_of(self.path))
            self._check_length(self.seconds)
        except BaseException:
            self._open_part.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open_part.close()

    def blocks(self, *, warn: bool = True) -> Iterator[np.ndarray]:
        """The whole file, once. Samples that are not finite become zero."""
        count = 0
        for block in conformed(self._pieces(), self.rate, self.channels):
            count += len(block)
            self._check_length(count / self.rate)
            yield np.where(np.abs(block) <= LARGEST_SAMPLE, block, np.float32(0))
        if warn and self._damaged:
            message = f"{self.path} is cut short or damaged; using the {count / self.rate:.1f} s that it holds"
            warnings.warn(message, SostenutoWarning, stacklevel=2)

    def _survey(self, parts: list[Part]) -> None:
        """Take the highest rate and the most channels of the parts that open."""
        for part in parts:
            try:
                decoder = self._open(part)
            except SostenutoError:
                if part is parts[-1] and not self._parts:
                    raise
                self._damaged = True
                continue
            require_range(f"the sample rate of {self.path}", decoder.rate, LOWEST_RATE, HIGHEST_RATE, "Hz")
            require_range(f"the number of channels in {self.path}", decoder.channels, 1, MOST_CHANNELS)
            self.rate, self.channels = max(self.rate, decoder.rate), max(self.channels, decoder.channels)
            self.seconds += decoder.seconds
            self._parts.append(part)
            if len(parts) == 1:
                self._only = decoder

    def _open(self, part: Part) -> Decoder:
        """Closes the part before."""
        self._open_part.close()
        if decoder := open_sndfile(part, self._open_part):
            return decoder
        from .formats.audio_ffmpeg import FfmpegDecoder

        return FfmpegDecoder(part, self._open_part)

    def _pieces(self) -> Iterator[Piece]:
        for part in self._parts:
            decoder = self._only or self._open(part)
            yield from decoder.pieces()
            self._damaged |= decoder.damaged

    def _check_length(self, seconds: float) -> None:
        if seconds > LONGEST_SECONDS:
            raise SostenutoError(
                f"{self.path} claims to last over {LONGEST_SECONDS // 3600} hours; split or re-export it"
            )


def read_audio(path: PathLike, seconds: float = LONGEST_SECONDS) -> tuple[np.ndarray, int]:
    """A file's first `seconds` as (samples, channels), and its rate."""
    with AudioReader(path) as reader:
        blocks, left = [np.zeros((0, reader.channels), np.float32)], round(seconds * reader.rate)
        for block in reader.blocks():
            blocks.append(block[:left])
            if (left := left - len(block)) < 0:
                break
        return np.concatenate(blocks), reader.rate
