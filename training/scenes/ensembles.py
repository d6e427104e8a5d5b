"""Whole recordings: who plays what, where, and over which noises."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.signal import resample_poly
from sostenuto.core.models.catalogue import CATALOGUE

from ..music.scores import Piece, Played, log_uniform
from ..sounds import rooms
from ..sounds.bank import RATE, Source
from ..sounds.sampler import Sampler, play_drums

LINES = tuple(name for name, entry in CATALOGUE.items() if entry.monophonic)
GUITARS = ("acoustic_guitar", "electric_guitar")
KINDS = {
    "solo": 0.22,
    "voice": 0.11,
    "chorale": 0.18,
    "duet": 0.05,
    "keyboard": 0.19,
    "guitar": 0.14,
    "band": 0.08,
    "none": 0.03,
}

_RECORDED_WEIGHT = 4


@dataclass
class Part:
    instrument: str
    notes: list[Played]
    audio: np.ndarray


class Arranger:
    """Chooses the sounds for, and renders, the parts of one piece."""

    def __init__(self, rng: Generator, sources: list[Source], seconds: float, *, singer: bool = True) -> None:
        self.rng, self.sources, self.seconds, self.singer = rng, sources, seconds, singer
        self.piece = Piece(rng, seconds)
        self.tuning = rng.normal(0, 0.06) if rng.random() < 0.9 else rng.uniform(-0.3, 0.3)

    def choose(self, *names: str, strangers: float = 0.0) -> Source | None:
        """A source for one of the instruments or, with the odds `strangers`, for none of ours. None is the singer."""
        rng = self.rng
        name = "other" if rng.random() < strangers else rng.choice(names)
        if name == "voice" and self.singer and rng.random() < 0.65:
            return None
        pool = [source for source in self.sources if source.instrument == name]
        odds = np.array([_RECORDED_WEIGHT if s.recorded else 2 if s.name.startswith("synth") else 1 for s in pool])
        return pool[rng.choice(len(pool), p=odds / odds.sum())]

    def compass(self, source: Source | None, span: int, centre: float | None = None) -> tuple[int, int]:
        """About `span` semitones that the source can play, as near `centre` as may be."""
        low, high = (round(source.pitches.min()) - 1, round(source.pitches.max()) + 1) if source else (41, 81)
        if source and source.instrument in CATALOGUE:
            low, high = max(low, CATALOGUE[source.instrument].low), min(high, CATALOGUE[source.instrument].high)
        spare = max(0, high - low - span)
        start = low + spare * self.rng.beta(1, 1.6) if centre is None else np.clip(centre - span / 2, low, low + spare)
        return round(start), min(high, round(start) + span)

    def perform(self, source: Source | None, notes: list[Played], *, line: bool) -> Part:
        audio = Sampler(self.rng, source, self.tuning).play(notes, self.seconds, line=line)
        name = source.instrument if source else "voice"
        if name == "electric_guitar" and self.rng.random() < 0.3:
            audio = np.tanh(audio / (audio.std() + 1e-9) * log_uniform(self.rng, 0.2, 1.5))
        return Part(name, [note for note in notes if not note.muted and note.offset > note.onset + 0.03], audio)

    def solo(self, source: Source | None) -> Part:
        sung = source is None or source.instrument == "voice"
        notes = self.piece.line(*self.compass(source, 14 if sung else 24), quickest=0.4 if sung else 0.25)
        return self.perform(source, notes, line=True)

    def natural(self, source: Source | None) -> Part:
        """What the instrument is most likely to play alone."""
        if source and source.instrument in GUITARS and self.rng.random() < 0.7:
            return self.perform(source, self.piece.guitar(), line=False)
        if source and source.instrument in ("piano", "organ"):
            return self.keyboard(source)
        return self.solo(source)

    def keyboard(self, source: Source | None) -> Part:
        pedal = source is not None and source.instrument == "piano" and self.rng.random() < 0.55
        return self.perform(source, self.piece.keyboard(*self.compass(source, 87), pedal=pedal), line=False)

    def chorale(self, count: int) -> list[Part]:
        choose = []
        for centre in np.sort(self.rng.choice((48, 57, 63, 69), count, replace=False)) + self.rng.normal(0, 3):
            able = [name for name in LINES if CATALOGUE[name].low < centre - 3 and CATALOGUE[name].high > centre + 10]
            source = self.choose(*(name for name in able or LINES if name != "electric_bass"), strangers=0.08)
            choose.append((source, self.compass(source, 13, centre)))
        lines = self.piece.chorale([compass for _, compass in choose])
        return [self.perform(source, notes, line=True) for (source, _), notes in zip(choose, lines)]

    def drums(self) -> Part:
        kit = self.choose("drums")
        assert kit is not None
        return Part("drums", [], play_drums(self.rng, kit, self.piece.drums(), self.seconds))

    def band(self) -> list[Part]:
        bass = self.choose("electric_bass", "electric_bass", "electric_bass", "double_bass")
        parts = [
            self.drums(),
            self.perform(bass, self.piece.line(*self.compass(bass, 16, 37), quickest=0.5), line=True),
        ]
        parts.append(self.natural(self.choose(*GUITARS, "electric_guitar", "electric_guitar", "piano", "organ")))
        if self.rng.random() < 0.8:
            parts.append(self.solo(self.choose("voice") if self.rng.random() < 0.75 else self.choose(*LINES)))
        return parts

    def parts(self, kind: str) -> list[Part]:
        rng = self.rng
        if kind == "solo":
            source = self.choose(*LINES, "violin", "violin", *GUITARS, strangers=0.2)
            if source and source.instrument in ("violin", "viola", "cello") and rng.random() < 0.25:
                stops = [note for note in self.piece.line(*self.compass(source, 14)) if rng.random() < 0.4]
                return [self.solo(source), self.perform(source, stops, line=True)]
            return [self.solo(source)]
        if kind == "voice":
            return [self.solo(self.choose("voice"))]
        if kind == "chorale":
            return self.chorale(rng.choice((2, 3, 4, 4, 4)))
        if kind == "duet":
            return [
                self.solo(self.choose(*LINES)),
                self.natural(self.choose(*CATALOGUE, "piano", "piano", strangers=0.1)),
            ]
        if kind == "sparse":
            source = self.choose("piano", "piano", "piano", "organ")
            return [self.solo(source) for _ in range(rng.integers(1, 3))]
        if kind == "accompanied":
            return [
                self.solo(self.choose(*LINES)),
                self.natural(self.choose(*GUITARS, "piano", "piano", "piano", "organ")),
            ]
        if kind == "keyboard":
            return [self.keyboard(self.choose(*["piano"] * 7, "organ", strangers=0.22))]
        if kind == "guitar":
            return [
                self.perform(self.choose(*GUITARS, "acoustic_guitar", strangers=0.1), self.piece.guitar(), line=False)
            ]
        if kind == "band":
            return self.band()
        return [self.drums()] if rng.random() < 0.3 else []


def balance(rng: Generator, parts: list[Part], rate: int) -> None:
    """Bring the parts to `rate` and to similar levels, each through its own microphone in one room."""
    reverb, direct, bare = log_uniform(rng, 0.2, 2.2), rng.uniform(-3, 18), rng.random()
    for part in parts:
        audio = resample_poly(part.audio, rate, RATE).astype(np.float32)
        if bare > 0.07:
            room = (
                rooms.impulse_response(rng, rate, reverb, direct + 6 * (part.instrument == "drums"))
                if bare > 0.2
                else None
            )
            audio = rooms.place(rng, audio, rate, room, rng.uniform(1, 4.5))
        part.audio = audio * np.float32(10 ** (rng.normal(0, 2.5) / 20) / (audio.std() + 1e-9))


def record(rng: Generator, parts: list[Part], count: int, rate: int) -> np.ndarray:
    """The balanced parts' sum with the noises of a real take, at a random level."""
    audio = sum((part.audio for part in parts), np.zeros(count, np.float32))
    if parts and rng.random() < 0.3:
        audio *= 10 ** (np.interp(np.arange(count), np.linspace(0, count, 5), rng.normal(0, 5, 5)) / 20).astype(
            np.float32
        )
    if rng.random() < 0.85:
        audio += rooms.hiss(rng, count) * 10 ** (rng.uniform(-60, -15) / 20)
    if rng.random() < (0.15 if parts else 0.6):
        audio += rooms.hum(rng, count, rate) * 10 ** (rng.uniform(-50, -20) / 20)
    if rng.random() < 0.25:
        audio += rooms.rumble(rng, count, rate) * 10 ** (rng.uniform(-40, -8) / 20)
    if rng.random() < 0.3:
        audio += rooms.knocks(rng, count, rate) * log_uniform(rng, 0.1, 4)
    if rng.random() < 0.08:
        audio = resample_poly(resample_poly(audio, 1, 2), 2, 1)[:count]
    if rng.random() < 0.05:
        audio = np.clip(audio, -2.5 * audio.std(), 2.5 * audio.std())
    return (audio * (log_uniform(rng, 0.02, 0.9) / (np.abs(audio).max() + 1e-9))).astype(np.float32)


def scene(
    rng: Generator, sources: list[Source], seconds: float, rate: int, kind: str = ""
) -> tuple[np.ndarray, list[Part]]:
    parts = Arranger(rng, sources, seconds).parts(kind or rng.choice(list(KINDS), p=list(KINDS.values())))
    balance(rng, parts, rate)
    return record(rng, parts, round(seconds * rate), rate), parts
