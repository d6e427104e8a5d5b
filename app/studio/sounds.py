"""The sounds of what is open, by key: the original, and whatever has been separated from it."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import soundfile

from ...core.audio import OUTPUT_SUFFIXES, read_tags, write_audio
from ...core.errors import SostenutoError, require_range

ORIGINAL, KARAOKE = "original", "karaoke"
TRACK = "track:"
"""What the key of an instrument's track begins with."""

_BLOCK = 1 << 16
_LONGEST_CHUNK_SECONDS = 5


@dataclass
class Sounds:
    rate: int
    seconds: float
    files: dict[str, Path] = field(default_factory=dict)
    made: int = 0
    """Counts every change, so that the page knows to fetch afresh."""

    def file(self, key: str) -> Path:
        if key not in self.files:
            raise SostenutoError("that track has not been made; separate first")
        return self.files[key]

    def add(self, files: dict[str, Path]) -> None:
        """New tracks take the place of all the old ones, so that the tracks still add up to the original."""
        new_tracks = any(key.startswith(TRACK) for key in files)
        kept = {key: path for key, path in self.files.items() if not (new_tracks and key.startswith(TRACK))}
        self.files = kept | files
        self.made += 1

    def chunk(self, keys: list[str], start: int, count: int) -> bytes:
        """Some sounds' sum as float32: the left channel's samples, then the right's."""
        require_range("the start", start, 0, self.seconds * self.rate + 1)
        require_range("the length", count, 1, _LONGEST_CHUNK_SECONDS * self.rate)
        out = np.zeros((count, 2), np.float32)
        for key in dict.fromkeys(keys):
            block = soundfile.read(self.file(key), count, start, dtype="float32", always_2d=True)[0]
            out[: len(block)] += block if block.shape[1] == 2 else block.mean(axis=1, keepdims=True)
        return out.T.tobytes()

    def write_without(self, track: Path, path: Path) -> Path:
        """The original less one of its tracks."""
        with (
            soundfile.SoundFile(self.file(ORIGINAL)) as whole,
            soundfile.SoundFile(track) as part,
            write_audio(path, self.rate, whole.channels, self.seconds) as out,
        ):
            for block in whole.blocks(_BLOCK, dtype="float32", always_2d=True):
                out.write(block - part.read(len(block), dtype="float32", always_2d=True, fill_value=0))
        return path

    def converted(self, key: str, format: str, tagged: Path) -> Path:
        """A sound in another format, with the title, artist, album and cover of the file `tagged`."""
        source = self.file(key)
        if f".{format}" not in OUTPUT_SUFFIXES:
            raise SostenutoError(f"there is no format {format!r}; choose from {', '.join(OUTPUT_SUFFIXES)}")
        path = source.with_suffix(f".{format}")
        if path != source:
            with (
                soundfile.SoundFile(source) as sound,
                write_audio(path, self.rate, sound.channels, self.seconds, tags=read_tags(tagged)) as out,
            ):
                for block in sound.blocks(_BLOCK, dtype="float32", always_2d=True):
                    out.write(block)
        return path
