"""Audio to WAV, FLAC, MP3, M4A and Opus files."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile

from ..errors import SostenutoError, SostenutoWarning
from .containers import Part, id3_size
from .files import PathLike, atomic
from .tags import Tags, write_tags


class _Codec(NamedTuple):
    container: str
    encoder: str
    rates: tuple[int, ...]
    bit_rate: int
    """For each channel, at 44.1 kHz and above."""


_COMMON_RATES = (8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000)
_CODECS = {
    ".mp3": _Codec("mp3", "libmp3lame", _COMMON_RATES, 128_000),
    ".m4a": _Codec("ipod", "aac", _COMMON_RATES, 128_000),
    ".opus": _Codec("opus", "libopus", (48_000,), 96_000),
}
OUTPUT_SUFFIXES = (".wav", ".flac", *_CODECS)

_LAYOUTS = ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1")
_LARGEST_WAV = (1 << 32) - (1 << 25)
_FASTEST_FLAC = 655_350
_LOSSY_CEILING = 4.0
"""These codecs keep peaks above full scale, which a player's volume control can still bring down."""
_AUDIBLE_CLIPPING = 1.01
_LAME_DELAY = 576
_INFO_GAPS, _INFO_CHECKSUM = (141, 3), (154, 2)
"""Where an MP3's Info tag has its delay and padding, and its checksum, and their sizes."""
_INFO_CHECKED_BYTES = 190

_Sink = Callable[[np.ndarray], None]


class AudioWriter:
    """What `write_audio` yields."""

    def __init__(self, sink: _Sink, channels: int) -> None:
        self._sink, self._channels = sink, channels
        self.peak = 0.0

    def write(self, block: np.ndarray) -> None:
        """Append floats shaped (samples, channels), or (samples) for mono. Full scale is 1."""
        block = np.nan_to_num(np.asarray(block, np.float32), posinf=0, neginf=0).reshape(len(block), self._channels)
        if len(block):
            self.peak = max(self.peak, float(np.abs(block).max()))
            self._sink(block)


def check_output(path: PathLike, rate: int = 44_100, channels: int = 2, bits: int | None = None) -> None:
    """Refuse what `write_audio` would refuse, so that a caller can do so before its work."""
    suffix = Path(path).suffix.lower()
    if suffix not in OUTPUT_SUFFIXES:
        raise SostenutoError(f"cannot tell the format of {path}; end its name in {', '.join(OUTPUT_SUFFIXES)}")
    name = suffix[1:].upper()
    if bits is not None and suffix in _CODECS:
        raise SostenutoError(f"{name} has no bit depth; ask for none, or write WAV or FLAC")
    depths = (16, 24, 32) if suffix == ".wav" else (16, 24)
    if bits is not None and bits not in depths:
        raise SostenutoError(f"{name} cannot be written with {bits} bits; choose {' or '.join(map(str, depths))}")
    if suffix != ".wav" and channels > len(_LAYOUTS) or suffix == ".flac" and rate > _FASTEST_FLAC:
        raise SostenutoError(f"{name} cannot hold {channels} channels at {rate} Hz; write WAV instead")


@contextmanager
def write_audio(
    path: PathLike, rate: int, channels: int, seconds: float = 0, *, bits: int | None = None, tags: Tags | None = None
) -> Iterator[AudioWriter]:
    """Write the format of the suffix, atomically. Read back, the sound starts where it started.

    WAV is float (32 `bits`) and FLAC has 24 bits, unless `bits` says otherwise. A WAV that `seconds` would take past
    4 GB becomes RF64. MP3, M4A and Opus are resampled to a rate that they have, and surround is mixed to stereo.
    """
    check_output(path, rate, channels, bits)
    suffix, tags = Path(path).suffix.lower(), tags or Tags()
    with atomic(path) as draft:
        if suffix in _CODECS:
            kind, ceiling = suffix, _LOSSY_CEILING
            output = _lossy(draft, _CODECS[suffix], rate, channels)
        else:
            bits = bits or (24 if suffix == ".flac" else 32)
            too_long = suffix == ".wav" and seconds * rate * channels * bits / 8 > _LARGEST_WAV
            kind, ceiling = ".rf64" if too_long else suffix, np.inf if bits == 32 else 1.0
            output = _lossless(draft, kind[1:].upper(), rate, channels, bits, tags)
        with output as sink:
            writer = AudioWriter(sink, channels)
            yield writer
        if tags and kind != ".rf64":
            write_tags(draft, suffix, tags)
    if suffix in _CODECS and channels > 2:
        warnings.warn(f"{path} is a stereo mix of {channels} channels; WAV keeps them all", SostenutoWarning, 3)
    if writer.peak > _AUDIBLE_CLIPPING * ceiling:
        over = 20 * np.log10(writer.peak / ceiling)
        warnings.warn(f"{path} was clipped by {over:.1f} dB; float WAV keeps every peak", SostenutoWarning, 3)


@contextmanager
def _lossless(path: Path, kind: str, rate: int, channels: int, bits: int, tags: Tags) -> Iterator[_Sink]:
    def write(block: np.ndarray) -> None:
        if kind == "WAV" and (file.frames + len(block)) * channels * bits // 8 > _LARGEST_WAV:
            raise OSError("it outgrew the 4 GB of a WAV file, which FLAC would not")
        try:
            file.write(block if bits == 32 else _quantised(block, bits))
        except (soundfile.SoundFileError, AssertionError) as error:  # soundfile asserts that a write was whole
            raise OSError("the disk is full or failing") from error

    path.touch()
    name: Any = bytes(path) if os.name == "posix" else path  # a folder's name need not be UTF-8
    subtype = "FLOAT" if bits == 32 else f"PCM_{bits}"
    try:
        with soundfile.SoundFile(name, "w", rate, channels, subtype, format=kind) as file:
            if kind != "FLAC":  # some programs read this INFO chunk, and others the ID3 chunk that is added last
                for key, text in tags.texts().items():
                    setattr(file, key, text)
            yield write
            if not file.frames and (kind == "FLAC" or tags):  # with no sample at all, these would not open
                write(np.zeros((1, channels), np.float32))
    except soundfile.SoundFileError as error:
        raise OSError("the disk is full or failing") from error


def _quantised(block: np.ndarray, bits: int) -> np.ndarray:
    """Rounded and clipped, in the top bits of int32, so that audio of this depth comes back unchanged."""
    full_scale = 1 << (bits - 1)
    steps = np.rint(block.clip(-1, 1) * full_scale).clip(-full_scale, full_scale - 1)
    return steps.astype(np.int32) << (32 - bits)


@contextmanager
def _lossy(path: Path, codec: _Codec, rate: int, channels: int) -> Iterator[_Sink]:
    """Each container records its encoder's delay, which players and our reader then skip."""
    import av
    from av.error import FFmpegError

    count = 0

    def write(block: np.ndarray) -> None:
        nonlocal count
        samples = np.ascontiguousarray(block.clip(-_LOSSY_CEILING, _LOSSY_CEILING)).reshape(1, -1)
        frame = av.AudioFrame.from_ndarray(samples, format="flt", layout=_LAYOUTS[channels - 1])
        frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), count
        count += len(block)
        container.mux(stream.encode(frame))

    stored_rate = next((each for each in codec.rates if each >= rate), codec.rates[-1])
    stored_channels = min(channels, 2)
    options = {"movie_timescale": str(stored_rate)} if codec.container == "ipod" else {}  # a length to the sample
    try:
        with path.open("w+b") as file, av.open(file, "w", codec.container, container_options=options) as container:
            stream: Any = container.add_stream(codec.encoder, stored_rate)
            encoder = stream.codec_context
            encoder.layout = _LAYOUTS[stored_channels - 1]
            encoder.format = "flt" if codec.encoder == "libopus" else "fltp"
            encoder.bit_rate = stored_channels * _bit_rate(codec, stored_rate)
            yield write
            if count < rate // 100:  # with next to nothing in it, a file would not open
                write(np.zeros((rate // 100 - count, channels), np.float32))
            container.mux(stream.encode(None))
    except FFmpegError as error:
        raise OSError(error.strerror) from error
    if codec.container == "mp3":
        _state_lames_delay(path)


def _state_lames_delay(path: Path) -> None:
    """Below 32 kHz, the FFmpeg in PyAV 19 writes too short a delay into the Info tag, and the sound would play late."""
    start = id3_size(Part.whole(path))
    with path.open("r+b") as file:
        file.seek(start)
        frame = bytearray(file.read(_INFO_CHECKED_BYTES + 2))
        if (tag := frame.find(b"Info")) < 0:
            return
        gaps, checksum = (slice(tag + at, tag + at + size) for at, size in (_INFO_GAPS, _INFO_CHECKSUM))
        padding = int.from_bytes(frame[gaps]) & 0xFFF
        frame[gaps] = (_LAME_DELAY << 12 | padding).to_bytes(3)
        frame[checksum] = bytes(2)
        frame[checksum] = _crc16(frame[:_INFO_CHECKED_BYTES]).to_bytes(2)
        file.seek(start)
        file.write(frame)


def _crc16(data: bytearray) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


def _bit_rate(codec: _Codec, rate: int) -> int:
    """The codecs allow fewer bits at lower rates."""
    if rate >= 32_000:
        return codec.bit_rate
    return codec.bit_rate // 2 if rate >= 16_000 else codec.bit_rate // 4
