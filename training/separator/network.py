"""The separator: a U-Net with recurrent paths at its waist, whose masks are refined by the lines that it hears in them.

Tensors are (clips, frames, bins, channels) throughout, which is the order that a CPU convolves fastest.
"""

from typing import NamedTuple

import numpy as np
import torch
from sostenuto.core.pitch import to_hz
from sostenuto.offline.splitting.nsgt import SCALE
from sostenuto.offline.splitting.separator import BASS, BASS_PITCHES, BINS, PLANES, SOURCES, VOICE, VOICE_PITCHES
from torch import Tensor, nn

_FINE, _MIDDLE, _DEEP = 32, 64, 96  # channels
_LOW_BINS, _LOW, _LOW_CUES = 48, 128, 16  # the bins below 400 Hz, their channels, and those from each deep band
_MAGNITUDE, _PEAKINESS = 1, 3  # planes
_PARTIALS = (0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8)  # the halves tell a pitch from its octave
_COMB_PARTIALS = 30


class Answer(NamedTuple):
    shares: Tensor
    """(clips, SOURCES, frames, BINS)."""
    rough: Tensor
    """The shares before the lines refined them."""
    voice: Tensor
    """Log probabilities, (clips, frames / 2, pitches + 1). The last is silence."""
    bass: Tensor


class Convolution(nn.Conv2d):
    def __init__(
        self, inputs: int, outputs: int, size: int = 3, stride: int = 1, dilation: tuple[int, int] = (1, 1)
    ) -> None:
        super().__init__(inputs, outputs, size, stride, padding=dilation, dilation=dilation)

    def forward(self, input: Tensor) -> Tensor:
        return super().forward(input.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)


class Recurrence(nn.Module):
    """A bidirectional LSTM along the third axis, added to its input. The answer has its middle axes swapped."""

    def __init__(self, channels: int, hidden: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(channels)
        self.lstm = nn.LSTM(channels, hidden, batch_first=True, bidirectional=True)
        self.out = nn.Linear(2 * hidden, channels)

    def forward(self, cells: Tensor) -> Tensor:
        heard = self.out(self.lstm(self.norm(cells).flatten(0, 1))[0])
        return (cells + heard.reshape(cells.shape)).transpose(1, 2)


class LowEnd(nn.Module):
    """The lowest bins as one vector through time, with weights of their own.

    They hold most of a song's energy, and the kick's quarrel with the bass, but a convolution gives them no more
    thought than any others.
    """

    def __init__(self) -> None:
        super().__init__()
        self.embed, self.cues = nn.Linear(2 * _LOW_BINS * PLANES, _LOW), nn.Linear(_DEEP, _LOW_CUES)
        self.from_cues = nn.Linear(BINS // 16 * _LOW_CUES, 2 * _LOW)
        self.path, self.widen = Recurrence(_LOW, _LOW // 2), nn.Linear(_LOW, 2 * _LOW)
        self.narrow, self.out = nn.Linear(2 * _LOW, _LOW), nn.Linear(_LOW, _LOW_BINS // 2 * _FINE)

    def forward(self, planes: Tensor, deep: Tensor) -> Tensor:
        """What to add to the fine cells."""
        clips = planes.shape[0]
        low = self.embed(planes[:, :, :_LOW_BINS].reshape(clips, -1, 2 * _LOW_BINS * PLANES))
        low = low + self.from_cues(self.cues(deep).flatten(2)).reshape(low.shape)
        low = self.path(low[:, None])[:, :, 0]
        low = self.out(low + self.narrow(self.widen(low).relu())).reshape(clips, -1, _LOW_BINS // 2, _FINE)
        return nn.functional.pad(low, (0, 0, 0, (BINS - _LOW_BINS) // 2))


class Line(nn.Module):
    """One source's pitch, from the levels at each pitch's partials in its masked spectrum and in the mix."""

    def __init__(self, pitches: np.ndarray) -> None:
        super().__init__()
        places = SCALE.to_bin(to_hz(pitches)[:, None] * np.array(_PARTIALS))
        self.bins, self.pitches = int(places.max()) + 2, len(pitches)
        taps = np.maximum(0, 1 - np.abs(np.arange(self.bins)[:, None] - places.ravel()))
        partials = SCALE.to_bin(to_hz(pitches)[:, None] * np.arange(1, _COMB_PARTIALS + 1))
        combs = SCALE.lobe(partials[..., None] - np.arange(BINS)).max(axis=1)
        self.taps = nn.Buffer(torch.tensor(taps, dtype=torch.float32), persistent=False)
        self.combs = nn.Buffer(torch.tensor(2 * combs - 1, dtype=torch.float32), persistent=False)
        self.own, self.mixed = nn.Linear(len(_PARTIALS), 16), nn.Linear(len(_PARTIALS), 16, bias=False)
        self.register = nn.Parameter(torch.zeros(len(pitches) * 16))
        self.near, self.far = Convolution(16, 16), Convolution(16, 8, dilation=(2, 1))
        self.answer, self.silence = nn.Linear(8, 1), nn.Linear(_DEEP, 1)

    def forward(self, own: Tensor, mixed: Tensor, context: Tensor) -> Tensor:
        cells = self.own(self._at_partials(own)) + self.mixed(self._at_partials(mixed))
        cells = (cells + self.register.view(self.pitches, -1)).relu()
        cells = self.far(self.near(cells).relu()).relu()
        silence = self.silence(context).repeat_interleave(2, dim=1)
        return (3 * torch.cat([self.answer(cells)[..., 0], silence], dim=2)).log_softmax(2)

    def comb(self, line: Tensor) -> Tensor:
        """Near 1 on the likely pitch's partials, near -1 between them, and 0 in silence."""
        return line[..., :-1].exp() @ self.combs

    def _at_partials(self, spectra: Tensor) -> Tensor:
        return (spectra[..., : self.bins] @ self.taps).unflatten(2, (self.pitches, len(_PARTIALS)))


class Separator(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.embed = Convolution(PLANES, _FINE, 4, stride=2)
        self.fine_place = nn.Parameter(torch.zeros(BINS // 2 * _FINE))
        self.fine_in = Convolution(_FINE, _FINE)
        self.to_middle, self.middle_in = nn.Linear(4 * _FINE, _MIDDLE), Convolution(_MIDDLE, _MIDDLE)
        self.to_deep = nn.Linear(4 * _MIDDLE, _DEEP)
        self.deep_place = nn.Parameter(0.1 * torch.randn(BINS // 16 * _DEEP))
        self.paths = nn.Sequential(*(Recurrence(_DEEP, 48) for _ in range(4)))  # across bands and along time, in turn
        self.from_deep, self.middle_out = nn.Linear(_DEEP, 4 * _MIDDLE), Convolution(_MIDDLE, _MIDDLE)
        self.from_middle, self.low_end = nn.Linear(_MIDDLE, 4 * _FINE), LowEnd()
        self.blend, self.rough = nn.Linear(_FINE, _FINE), nn.Linear(_FINE, 4 * len(SOURCES))
        self.voice, self.bass = Line(VOICE_PITCHES), Line(BASS_PITCHES)
        self.from_lines, self.fine_out = nn.Linear(4, _FINE), Convolution(_FINE, _FINE)
        self.refine = nn.Linear(_FINE, 4 * len(SOURCES))

    def forward(self, planes: Tensor) -> Answer:
        clips = planes.shape[0]
        fine = (self.embed(planes) + self.fine_place.view(-1, _FINE)).relu()
        fine = fine + self.fine_in(fine).relu()
        middle = self.to_middle(fine.reshape(clips, -1, BINS // 8, 4 * _FINE))
        middle = middle + self.middle_in(middle.relu())
        deep = self.to_deep(_fold(middle.relu())) + self.deep_place.view(-1, _DEEP)
        deep = self.paths(deep)
        middle = middle + _unfold(self.from_deep(deep))
        middle = middle + self.middle_out(middle.relu())
        fine = fine + self.from_middle(middle.relu()).reshape(fine.shape) + self.low_end(planes, deep)
        fine = self.blend(fine.relu()).relu()
        scores = self.rough(fine)
        rough = _shares(scores)

        # The lines learn from their own labels alone, so the masks cannot bend them into something else.
        magnitude, peakiness = planes[..., _MAGNITUDE], _halved(planes[..., _PEAKINESS])
        context = deep.mean(dim=2)
        voice = self.voice(_halved(rough[:, VOICE].detach() * magnitude), peakiness, context)
        bass = self.bass(_halved(rough[:, BASS].detach() * magnitude), peakiness, context)
        combs = torch.stack([self.voice.comb(voice.detach()), self.bass.comb(bass.detach())], dim=3)
        fine = fine + self.from_lines(combs.reshape(clips, -1, BINS // 2, 4))
        return Answer(_shares(scores + self.refine(self.fine_out(fine).relu())), rough, voice, bass)


def _halved(spectra: Tensor) -> Tensor:
    """The mean of each pair of frames."""
    return (spectra[:, ::2] + spectra[:, 1::2]) / 2


def _fold(cells: Tensor) -> Tensor:
    """Each square of four cells as one."""
    clips, _, bins, channels = cells.shape
    return cells.reshape(clips, -1, 2, bins // 2, 2 * channels).transpose(2, 3).flatten(3)


def _unfold(cells: Tensor) -> Tensor:
    clips, _, bins, channels = cells.shape
    return cells.reshape(clips, -1, bins, 2, channels // 2).transpose(2, 3).reshape(clips, -1, 2 * bins, channels // 4)


def _shares(scores: Tensor) -> Tensor:
    """Scores for the four cells of each square, as (clips, SOURCES, frames, BINS) that sum to one over the sources."""
    clips = scores.shape[0]
    squares = scores.reshape(clips, -1, BINS // 2, len(SOURCES), 2, 2)
    return squares.permute(0, 3, 1, 4, 2, 5).reshape(clips, len(SOURCES), -1, BINS).softmax(1)
