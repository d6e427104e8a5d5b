"""Compressed audio, and the sound of videos, through FFmpeg."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import chain, islice
from typing import Any

import av
import numpy as np
from av.error import FFmpegError
from av.stream import Disposition

from ..errors import SostenutoError
from ..notes import LONGEST_SECONDS
from .audio_pieces import Piece, on_time, silence
from .audio_sndfile import outgrew_its_header
from .containers import Part, id3_size, not_audio, open_container

_TIMESTAMPED = ("mov", "matroska", "mpegts", "mpeg", "avi", "asf", "flv", "mxf", "wtv")
"""In the other formats, FFmpeg makes the timestamps up."""
_BROADCAST = ("mpegts", "mpeg", "wtv")
"""Their clocks may jump, as where two recordings were joined."""
_LONGEST_DROPOUT = 10.0
_STATES_ITS_LENGTH = ("mov", "matroska", "flac", "wv", "ape", "tta", "aiff", "caf")
_BARE_FRAMES = ("mp3", "aac", "loas", "ac3", "eac3", "dts", "amr")
_SAMPLED_PACKETS = 2000
_TAG = re.compile(rb"ID3[\x02-\x04]|^TAG|APETAGEX|LYRICSBEGIN|^\0{8}")
_TRANSPORT_PACKETS = re.compile(rb"(G.{187}){4}|(G.{191}){4}", re.DOTALL)
_XING = re.compile(rb"(?:Xing|Info)\0\0\0[\x03\x07\x0b\x0f]....(....)|VBRI......(....)", re.DOTALL)


class FfmpegDecoder:
    """The sound track that a player would choose, with 0 s at the start of the picture or the sound."""

    def __init__(self, part: Part, stack: ExitStack) -> None:
        self._container = container = stack.enter_context(open_container(part, **_options(part)))
        self._format = container.format.name.split(",")[0]
        self._stream = _sound_track(container, part)
        self._films = [each for each in container.streams.video if not each.disposition & Disposition.attached_pic]
        starts = [_seconds(each.start_time, each) for each in (*self._films, *container.streams.audio)]
        self._origin = min((start for start in starts if start is not None), default=0.0)
        self._filmed_seconds: set[int] = set()
        self._latest = 0.0
        """How far any stream's packets have reached."""
        self.damaged = self._format == "mp3" and _is_cut_mp3(part)
        self.seconds = self._length(part)

        # The header's rate and channels may be missing, or be those of a later stretch.
        self._decoded = self._decode()
        context = self._stream.codec_context
        if first := next(self._decoded, None):
            self.rate, self.channels = first.rate, first.samples.shape[1]
            self._decoded = chain([first], self._decoded)
        elif context.sample_rate and not self.damaged:
            self.rate, self.channels = context.sample_rate, context.channels
        else:
            raise not_audio(part.path)

    def pieces(self) -> Iterator[Piece]:
        pieces = self._without_padding(self._decoded) if self._format == "mov" else self._decoded
        yield from on_time(pieces, self._is_gap) if self._is_timestamped() else pieces
        if self._format in _STATES_ITS_LENGTH and self._latest < 0.98 * self.seconds - 0.25:
            self.damaged = True

    def _is_timestamped(self) -> bool:
        return self._format in _TIMESTAMPED or bool(self._films)

    def _is_gap(self, start: float, end: float) -> bool:
        if end - start <= _LONGEST_DROPOUT or int((start + end) / 2) in self._filmed_seconds:
            return True
        return self._format not in _BROADCAST and end <= (self.seconds or LONGEST_SECONDS) + 1

    def _length(self, part: Part) -> float:
        seconds = (self._container.duration or 0) / av.time_base
        if self._format == "matroska":  # it states when it ends
            seconds -= self._origin
        if self._format in _BARE_FRAMES:
            seconds = _extrapolated_length(part)
        return max(0.0, seconds) if self._format in _STATES_ITS_LENGTH or seconds <= LONGEST_SECONDS else 0.0

    def _packets(self) -> Iterator[Any]:
        """The sound track's. The others are only looked at."""
        films = {film.index for film in self._films}
        try:
            for packet in self._container.demux():
                if (time := _seconds(packet.pts, packet)) is not None:
                    end = time + (_seconds(packet.duration, packet) or 0)
                    self._latest = max(self._latest, end - self._origin)
                    if packet.stream.index in films:
                        self._filmed_seconds.add(int(time - self._origin))
                if packet.stream.index == self._stream.index:
                    yield packet
        except FFmpegError:
            self.damaged = True
        except IndexError:  # PyAV, at the end of a file in which a new stream turned up
            return

    def _decode(self) -> Iterator[Piece]:
        converter, shape, piece, decoded_seconds = av.AudioResampler("flt"), None, None, 0.0
        for packet in self._packets():
            try:
                frames = packet.decode()
            except FFmpegError:
                if piece and not _TAG.search(bytes(packet)):
                    self.damaged = True
                    if not self._is_timestamped():
                        yield from silence(min(_seconds(packet.duration, packet) or 0, 1), piece)
                continue
            for frame in frames:
                if shape != (shape := (frame.format.name, frame.layout.name, frame.rate)):
                    converter = av.AudioResampler("flt")
                time = _seconds(frame.pts, self._stream)
                frame.pts = None
                for packed in converter.resample(frame):
                    samples = np.array(packed.to_ndarray()).reshape(packed.samples, -1)
                    yield (piece := Piece(samples, frame.rate, None if time is None else time - self._origin))
                    decoded_seconds += piece.seconds
        self._latest = max(self._latest, decoded_seconds)

    def _without_padding(self, pieces: Iterator[Piece]) -> Iterator[Piece]:
        """An encoder fills up its last frame. MP4 says where the sound ends."""
        stream, last = self._stream, None
        for piece in pieces:
            if last:
                yield last
            last = piece
        if last and last.time is not None and stream.duration:
            end = float(((stream.start_time or 0) + stream.duration) * stream.time_base) - self._origin
            if (count := round((end - last.time) * last.rate)) > 0:
                last = last._replace(samples=last.samples[:count])
        if last:
            yield last


def _options(part: Part) -> dict[str, str]:
    """PyAV warns of an option that the file's format does not have."""
    if outgrew_its_header(part):
        return {"ignore_length": "1"}
    if _TRANSPORT_PACKETS.search(part.peek(0, 1024)):
        return {"merge_pmt_versions": "1"}  # a broadcast may move its sound to another packet identifier
    return {}


def _seconds(ticks: int | None, owner: Any) -> float | None:
    """A time of a stream or a packet."""
    base = owner.time_base
    return None if ticks is None or not base else ticks * base.numerator / base.denominator


def _sound_track(container: Any, part: Part) -> Any:
    """The default one, or else the first that is no commentary."""
    if not container.streams.audio:
        raise SostenutoError(f"{part.path} has no sound track; choose a file with audio")
    tracks = [stream for stream in container.streams.audio if stream.codec_context]
    if not tracks:
        raise SostenutoError(f"{part.path} has sound in a protected or unknown encoding; export it as WAV or FLAC")
    spoken = Disposition.comment | Disposition.visual_impaired
    return min(tracks, key=lambda each: (not each.disposition & Disposition.default, bool(each.disposition & spoken)))


def _extrapolated_length(part: Part) -> float:
    """FFmpeg guesses from the first frames' bit rate, which is far off for a file that begins in silence."""
    seconds, start, end = 0.0, None, 0
    with open_container(part) as container, suppress(FFmpegError):
        for packet in islice(container.demux(audio=0), _SAMPLED_PACKETS):
            if packet.pos is not None:
                seconds += _seconds(packet.duration, packet) or 0
                start, end = packet.pos if start is None else start, packet.pos + packet.size
    return seconds * (part.size - start) / (end - start) if start is not None and end > start else 0.0


def _is_cut_mp3(part: Part) -> bool:
    """Only a Xing or VBRI header, in the first frame, says how many bytes there should be."""
    match = _XING.search(part.peek(id3_size(part), 200))
    return bool(match) and part.size < 0.98 * int.from_bytes(match[1] or match[2])
