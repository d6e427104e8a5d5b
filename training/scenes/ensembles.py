"""Who plays what: soloists, singers, ensembles and bands, each part dry and with its notes."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.random import Generator
from sostenuto.core.models.catalogue import CATALOGUE

from ..music.scores import Piece, Played, log_uniform
from ..sounds import amplifiers, kits, vocalist
from ..sounds.bank import Source
from ..sounds.sampler import Sampler
from . import drummer
from .library import Library

LINES = tuple(name for name, entry in CATALOGUE.items() if entry.monophonic)
GUITARS = ("acoustic_guitar", "electric_guitar")
BASSES = ("electric_bass", "electric_bass", "electric_bass", "double_bass")

_RECORDED_WEIGHT = 4
_SYLLABLES_ENOUGH = 300  # a voice with more is chosen no more often


@dataclass
class Part:
    instrument: str
    notes: list[Played]
    audio: np.ndarray
    """Mono, at RATE and at any level."""
    level: float = 0.0
    """The dB by which it should stand over the other parts."""


class Arranger:
    """Chooses the sounds for the parts of one piece, and renders them. Each kind of scene is a method."""

    def __init__(self, rng: Generator, library: Library, seconds: float) -> None:
        self.rng, self.library, self.seconds = rng, library, seconds
        self.piece = Piece(rng, seconds)
        self.tuning = rng.normal(0, 0.06) if rng.random() < 0.8 else rng.uniform(-0.5, 0.5)

    def choose(self, *names: str, strangers: float = 0.0) -> Source:
        """A source for one of the instruments or, with the odds `strangers`, for none of ours."""
        name = "other" if self.rng.random() < strangers else self.rng.choice(names)
        pool = [source for source in self.library.sources if source.instrument == name]
        odds = np.array([_RECORDED_WEIGHT if source.recorded else 1 for source in pool])
        return pool[self.rng.choice(len(pool), p=odds / odds.sum())]

    def choose_kind(self, *kinds: str) -> Source:
        """A source by its `Source.kind`."""
        kind = self.rng.choice(kinds)
        pool = [source for source in self.library.sources if source.kind == kind]
        return pool[self.rng.integers(len(pool))]

    def compass(self, source: Source, span: int, centre: float | None = None) -> tuple[int, int]:
        """About `span` semitones that the source can play, as near `centre` as may be."""
        low, high = round(source.pitches.min()) - 1, round(source.pitches.max()) + 1
        if source.instrument in CATALOGUE:
            low, high = max(low, CATALOGUE[source.instrument].low), min(high, CATALOGUE[source.instrument].high)
        spare, skew = max(0, high - low - span), 1.6 if source.instrument in CATALOGUE else 1
        start = low + spare * self.rng.beta(1, skew) if centre is None else np.clip(centre - span / 2, low, low + spare)
        return round(start), min(high, round(start) + span)

    def perform(self, source: Source, notes: list[Played], *, line: bool, gain: float | None = None) -> Part:
        """`line` allows legato. Electric guitars and basses get an amplifier of their own, unless `gain` sets one."""
        rng = self.rng
        audio = Sampler(rng, source, self.tuning).play(notes, self.seconds, line=line)
        if gain is None and source.instrument == "electric_guitar" and rng.random() < 0.4:
            gain = log_uniform(rng, 0.2, 20 if line else 2)
        if gain:
            audio = amplifiers.guitar(rng, audio, gain)
        elif source.instrument == "electric_bass" and rng.random() < 0.5:
            audio = amplifiers.bass(rng, audio, log_uniform(rng, 0.05, 1.5))
        return Part("electric_guitar" if gain else source.instrument, _audible(notes), audio)

    def line(self, source: Source) -> Part:
        if source.instrument == "voice" and self.rng.random() < 0.85:
            return self.singer()
        return self.perform(source, self.piece.line(*self.compass(source, 24)), line=source.kind != "bar")

    def singer(self, notes: list[Played] | None = None, *, takes: float = 0.22) -> Part:
        """A tune, or these notes. With the odds `takes` a tune is real singing, which ignores the key and the beat."""
        rng, voices = self.rng, self.library.voices
        if notes is None and rng.random() < takes:
            odds = np.array([len(voice.notes) ** 0.5 for voice in voices])
            voice = voices[rng.choice(len(voices), p=odds / odds.sum())]
            audio, notes = vocalist.take(rng, voice, self.seconds, self.tuning)
            return Part("voice", _audible(notes), audio)
        if notes is None:
            low = round(np.clip(rng.normal(rng.choice((46, 57)), 4), 38, 70))
            notes = self.piece.line(low, low + 14, quickest=rng.choice((0.3, 0.5, 0.5)))
        if rng.random() < 0.1:
            audio = Sampler(rng, None, self.tuning).play(notes, self.seconds, line=True)
        else:
            audio = self.vocalist().sing(notes, self.seconds)
        return Part("voice", _audible(notes), audio)

    def vocalist(self) -> vocalist.Vocalist:
        voices = self.library.voices
        odds = np.array([min(len(voice.syllables), _SYLLABLES_ENOUGH) for voice in voices], float)
        odds *= [4 if voice.name.startswith("speech") else 1 for voice in voices]
        return vocalist.Vocalist(self.rng, voices[self.rng.choice(len(voices), p=odds / odds.sum())], self.tuning)

    def natural(self, source: Source) -> Part:
        """What the instrument is most likely to play alone."""
        if source.instrument in GUITARS and self.rng.random() < 0.7:
            return self.perform(source, self.piece.guitar(), line=False)
        if source.instrument in ("piano", "organ"):
            return self.keys(source)
        return self.line(source)

    def keys(self, source: Source) -> Part:
        pedal = source.instrument == "piano" and self.rng.random() < 0.6
        return self.perform(source, self.piece.keyboard(*self.compass(source, 87), pedal=pedal), line=False)

    def bass(self) -> Part:
        source = self.choose(*BASSES) if self.rng.random() < 0.75 else self.choose_kind("sub_bass")
        return self.perform(source, self.piece.line(*self.compass(source, 16, 37), quickest=0.5), line=True)

    def riff(self) -> Part:
        """Power chords or single notes, through an overdriven amplifier."""
        rng = self.rng
        source = self.choose("electric_guitar", "electric_guitar", "acoustic_guitar", strangers=0.15)
        low = int(rng.integers(38, 52))
        return self.perform(source, self.piece.riff(low, low + 12), line=False, gain=log_uniform(rng, 1, 30))

    def drums(self) -> Part:
        library, piece = self.library, self.piece
        timing = {"beat": piece.beat, "start": piece.start, "held_out": library.held_out}
        played = drummer.play(self.rng, library.data, library.work, self.seconds, **timing)
        return Part("drums", [], played.audio.mean(axis=1))

    def solo(self) -> list[Part]:
        source = self.choose(*LINES, "violin", "violin", *GUITARS, strangers=0.15)
        if source.instrument in ("violin", "viola", "cello") and self.rng.random() < 0.25:
            stops = [note for note in self.piece.line(*self.compass(source, 14)) if self.rng.random() < 0.4]
            return [self.line(source), self.perform(source, stops, line=True)]
        return [self.line(source)]

    def voice(self) -> list[Part]:
        return [self.singer()]

    def amateur(self) -> list[Part]:
        """A syllable on each note, often on one pitch twice and with the tone kept going between. Or a real take."""
        rng = self.rng
        if rng.random() < 0.35:
            return [self.singer(takes=1)]
        low = round(rng.normal(rng.choice((46, 57)), 3))
        notes, singer = self.piece.line(low, low + 11, quickest=rng.choice((0.35, 0.5, 0.5))), self.vocalist()
        for before, note in pairwise(notes):
            note.pitch = before.pitch if rng.random() < 0.15 else note.pitch
        singer.skill, singer.vibrato, singer.rasp = 0.6 * singer.skill, 0.3 * singer.vibrato, 0.3 * singer.rasp
        singer.nasals, singer.melismas, singer.glide = rng.uniform(0.4, 1), 0.05, log_uniform(rng, 40, 120)
        audio = singer.sing(notes, self.seconds)
        return [Part("voice", _audible(notes), audio)]

    def anyone(self) -> list[Part]:
        """One of our instruments alone, each as likely as the next."""
        return [self.natural(self.choose(*CATALOGUE))]

    def consort(self, centres: tuple[int, ...], sizes: tuple[int, ...]) -> list[tuple[Source, tuple[int, int]]]:
        """Players from low to high, each with a compass about one of the `centres`."""
        rng, players = self.rng, []
        for centre in np.sort(rng.choice(centres, rng.choice(sizes), replace=False)) + rng.normal(0, 3):
            able = [name for name in LINES if CATALOGUE[name].low < centre - 3 and CATALOGUE[name].high > centre + 10]
            source = self.choose(*(name for name in able or LINES if name != "electric_bass"), strangers=0.08)
            players.append((source, self.compass(source, 13, centre)))
        return players

    def chorale(self) -> list[Part]:
        players = self.consort((48, 57, 63, 69), (2, 3, 4, 4, 4))
        lines = self.piece.chorale([compass for _, compass in players])
        return [self.perform(source, notes, line=True) for (source, _), notes in zip(players, lines)]

    def counterpoint(self) -> list[Part]:
        """Parts that each go their own way, some of them slowly."""
        return [
            self.perform(source, self.piece.line(*compass, quickest=self.rng.choice((0.5, 1, 1, 2))), line=True)
            for source, compass in self.consort((41, 52, 60, 66, 73), (3, 4, 4, 5))
        ]

    def duet(self) -> list[Part]:
        lead = self.singer(takes=0.1) if self.rng.random() < 0.25 else self.line(self.choose(*LINES))
        if self.rng.random() < 0.3:
            return [lead, self.natural(self.choose(*CATALOGUE, strangers=0.1))]
        return [lead, self.natural(self.choose(*GUITARS, "piano", "piano", "piano", "organ"))]

    def keyboard(self) -> list[Part]:
        return [self.keys(self.choose(*["piano"] * 9, "organ", strangers=0.15))]

    def pianist(self) -> list[Part]:
        """A piano with octaves, and with some notes far softer than their neighbours."""
        rng, source = self.rng, self.choose("piano")
        notes = self.piece.keyboard(*self.compass(source, 87), pedal=rng.random() < 0.65)
        notes, unevenness = self.piece.in_octaves(notes, rng.choice((0, 0.15, 0.5))), rng.uniform(0, 4)
        for note in notes:
            note.level += rng.normal(0, unevenness)
        return [self.perform(source, notes, line=False)]

    def sparse(self) -> list[Part]:
        """A keyboard that plays one or two lines, or the timbre network would take texture for timbre."""
        source = self.choose("piano", "piano", "piano", "organ")
        return [self.line(source) for _ in range(self.rng.integers(1, 3))]

    def guitar(self) -> list[Part]:
        return [self.perform(self.choose(*GUITARS, "acoustic_guitar", strangers=0.1), self.piece.guitar(), line=False)]

    def amplified(self) -> list[Part]:
        return [self.riff()]

    def synth(self) -> list[Part]:
        source = self.choose_kind(*["subtractive", "bar", "sub_bass"] * 2, "bar", "subtractive", "fm", "whistle")
        if source.kind in ("subtractive", "fm") and self.rng.random() < 0.25:
            return [self.keys(source)]
        notes = self.piece.line(
            *self.compass(source, 18), quickest=0.5 if source.kind in ("sub_bass", "whistle") else 0.25
        )
        if source.kind == "bar" and self.rng.random() < 0.6:
            notes = self.piece.let_ring(notes, self.rng.uniform(0.5, 2.2))
        return [self.perform(source, notes, line=source.kind != "bar")]

    def mallets(self) -> list[Part]:
        """A tune on struck bars, which mostly ring on under the next notes."""
        source = self.choose_kind("bar")
        notes = self.piece.line(*self.compass(source, 18), quickest=0.5)
        if self.rng.random() < 0.8:
            notes = self.piece.let_ring(notes, self.rng.uniform(0.4, 2.2))
        return [self.perform(source, notes, line=False)]

    def over_bass(self) -> list[Part]:
        """Chords or a tune above a much louder or softer bass, often of the same instrument."""
        rng = self.rng
        source = self.choose("piano", "piano", "organ", *GUITARS, strangers=0.4)
        low, high = self.compass(source, 16, rng.uniform(56, 76))
        chords, roots = self.piece.pads(low, high, longest=12 if self.seconds > 15 else 4)
        under = source if source.pitches.min() < 42 and rng.random() < 0.6 else self.choose(*BASSES, strangers=0.4)
        for root in roots:
            root.pitch += 12 * max(0, round((under.pitches.min() + 2 - root.pitch) / 12))
        upper = self.perform(source, chords if rng.random() < 0.7 else self.piece.line(low, high), line=False)
        return [upper, replace(self.perform(under, roots, line=False), level=rng.uniform(-6, 18))]

    def band(self) -> list[Part]:
        rng = self.rng
        parts = [self.drums(), self.bass()]
        if rng.random() < 0.35:
            parts.append(self.riff())
        else:
            parts.append(self.natural(self.choose(*GUITARS, "electric_guitar", "piano", "organ", strangers=0.15)))
        if rng.random() < 0.85:
            parts.append(replace(self.singer(takes=0.1) if rng.random() < 0.8 else self.solo()[0], level=2))
        return parts

    def stem(self) -> list[Part]:
        """A singer or a bass with the rest of the band far down, as a separator leaves them."""
        lead = self.singer() if self.rng.random() < 0.65 else self.bass()
        spill = [self.drums(), self.riff() if self.rng.random() < 0.5 else self.guitar()[0]]
        return [lead, *(replace(part, notes=[], level=self.rng.uniform(-36, -24)) for part in spill)]

    def kit(self) -> list[Part]:
        return [self.drums()]

    def fills(self) -> list[Part]:
        """Runs round the toms, which ring at a pitch and are still no notes."""
        rng, library = self.rng, self.library
        times = [time for time, _ in self.piece.rhythm((0.25, 0.5, 0.5, 1), rests=0.1) if time < self.seconds - 0.01]
        keys = rng.choice((*kits.TOMS, *kits.TOMS, kits.KICK, kits.SNARE, kits.CLOSED), len(times))
        hits = np.zeros(len(times), drummer.HIT)
        hits["time"], hits["velocity"] = times, rng.integers(70, 128, len(times))
        hits["key"] = keys.repeat(rng.integers(1, 4, len(keys)))[: len(times)]
        audio = drummer.render(rng, library.data, library.work, hits, self.seconds, held_out=library.held_out)
        return [Part("drums", [], audio.mean(axis=1))]

    def noises(self) -> list[Part]:
        """The room alone, or with some unpitched effects."""
        if self.rng.random() < 0.6:
            return []
        source = self.choose("noise")
        sounds = [note for note in self.piece.line(48, 66, quickest=0.5) if self.rng.random() < 0.5]
        return [replace(self.perform(source, sounds, line=False), notes=[])]


def _audible(notes: list[Played]) -> list[Played]:
    return [note for note in notes if not note.muted and note.offset > note.onset + 0.02 and 21 <= note.pitch <= 108]
