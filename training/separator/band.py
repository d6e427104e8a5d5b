"""One song's players, each recorded and produced as a stereo stem."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from numpy.random import Generator
from scipy.signal import resample_poly
from sostenuto.offline.splitting.separator import BASS, DRUMS, GUITAR, KEYS, OTHER, VOICE

from ..music.scores import Played, log_uniform
from ..scenes import drummer
from ..sounds import amplifiers, bank, soundfonts, vocoder, voices
from ..sounds.amplifiers import filtered
from ..sounds.bank import RATE, Source
from ..sounds.sampler import Sampler
from ..sounds.vocalist import Vocalist
from . import production
from .arrangement import Song

CHAIRS = {"drums": DRUMS, "bass": BASS, "voice": VOICE, "second voice": VOICE, "guitar": GUITAR}
CHAIRS |= {"second guitar": GUITAR, "keys": KEYS, "line": OTHER, "section": OTHER}
"""Each stem of a song, and the source that it belongs to."""
LABEL_RATE = 100

_GUITAR_TRACKS = Path("/usr/share/games/fretsonfire/data/songs")
_HELD_GUITAR_TRACK = "War of freedom"
_LOOPS = Path("/usr/share/sonic-pi/samples")
_DRUM_LOOPS = ("amen_full", "breakbeat", "compus", "perc1", "perc2", "safari")
_KEYS_PROGRAMS = (*range(8), *range(16, 22), 80, 81, *range(88, 91))
_SECTION_PROGRAMS = (44, 45, 46, 48, 49, 50, 61, 62)
_ORCHESTRAL = ("flute", "oboe", "clarinet", "bassoon", "trumpet", "horn", "trombone", "viola", "cello")
_RECORDED_WEIGHT = 4


class Stem(NamedTuple):
    audio: np.ndarray
    """(2, samples)."""
    pitches: np.ndarray | None = None
    """A voice's or bass's MIDI pitch at LABEL_RATE: 0 for silence, and NaN where it is unknown."""


_sources, _voices = cache(bank.load), cache(voices.load)


def _program(source: Source) -> int | None:
    library, preset = source.name.split("/")[:2]
    return int(preset) if library in soundfonts.FONTS else None


class Band:
    def __init__(self, rng: Generator, data: Path, work: Path, seconds: int, *, held_out: bool) -> None:
        self.rng, self.data, self.work, self.seconds, self.held_out = rng, data, work, seconds, held_out
        self.song, self.tuning = Song(rng, seconds), float(np.clip(rng.normal(0, 0.12), -0.45, 0.45))
        self.sources = [source for source in _sources(work) if source.held_out == held_out]

    def record(self, chair: str) -> Stem:
        return getattr(self, "_" + chair.removeprefix("second "))()

    def _drums(self) -> Stem:
        rng = self.rng
        if rng.random() < 0.05 and not self.held_out:
            audio = self._excerpt(_LOOPS / f"loop_{rng.choice(_DRUM_LOOPS)}.flac", rng.uniform(-5, 3))
        else:
            played = drummer.play(rng, self.data, self.work, self.seconds, held_out=self.held_out, beat=self.song.beat)
            audio = played.audio.T
        audio = production.in_room(rng, audio, rng.uniform(2, 22), 1.3)
        if rng.random() < 0.5:
            audio = production.compressed(rng, audio)
        return Stem(production.saturated(audio, log_uniform(rng, 0.05, 0.6)) if rng.random() < 0.4 else audio)

    def _bass(self) -> Stem:
        rng, notes = self.rng, self.song.bass()
        if rng.random() < 0.2:
            source = self._choose([source for source in self.sources if source.kind == "sub_bass"])
        elif rng.random() < 0.06:
            source = self._choose([source for source in self.sources if source.kind == "subtractive"])
        else:
            source = self._named("electric_bass" if rng.random() < 0.85 else "double_bass")
        sampler = Sampler(rng, source, self.tuning)
        sampler.bends, sampler.vibrato = 0.0, 0.0
        tone = rng.choice(("plain", "deep", "damped", "thin", "driven"), p=(0.4, 0.18, 0.14, 0.16, 0.12))
        if tone == "damped":  # short, dull notes are what is most like a kick drum
            longest = rng.uniform(0.09, 0.25)
            for note in notes:
                note.offset = min(note.offset, note.onset + longest * rng.uniform(0.8, 1.3))
        audio = sampler.play(notes, self.seconds, line=True)
        if rng.random() < 0.6:
            audio = production.compressed(rng, audio)
        if tone == "driven":
            clean, driven = amplifiers.bass(rng, audio, 0.3), amplifiers.guitar(rng, audio, log_uniform(rng, 1, 10))
            audio = clean + np.float32(log_uniform(rng, 0.3, 2) * clean.std() / (driven.std() + 1e-9)) * driven
        else:
            audio = amplifiers.bass(rng, audio, log_uniform(rng, 0.05, 3))
        if tone in ("deep", "damped"):
            audio = filtered(audio, "low", log_uniform(rng, 100, 400))
        elif tone == "thin":
            audio = filtered(audio, "high", log_uniform(rng, 70, 220), rng.integers(1, 3))
        pitches = np.zeros(self.seconds * LABEL_RATE, np.float32)
        for note in notes:
            first, last = round(note.onset * LABEL_RATE), round(note.offset * LABEL_RATE)
            pitches[first:last], pitches[last : last + 3] = note.pitch + self.tuning, np.nan
        return Stem(production.in_room(rng, audio, rng.uniform(15, 40), 0.6), pitches)

    def _voice(self) -> Stem:
        rng = self.rng
        singing = self._real_singing, self._vocoded_singing, self._modelled_singing
        audio = singing[rng.choice(len(singing), p=(0.4, 0.52, 0.08))]()
        pitches = _sung_pitches(audio)
        if rng.random() < 0.5:  # a record's voice is brighter than a room's
            audio = audio + np.float32(rng.uniform(0, 2.5)) * filtered(audio, "high", log_uniform(rng, 600, 4000), 1)
        if rng.random() < 0.75:
            audio = production.compressed(rng, audio)
        if rng.random() < 0.2:
            audio = production.saturated(audio, log_uniform(rng, 0.2, 1.2))
        audio = filtered(audio, "high", log_uniform(rng, 50, 160))
        if rng.random() < 0.17:
            double = production.wavering(rng, audio)
            audio = production.doubled(rng, audio, double) if rng.random() < 0.4 else audio + 0.6 * double
        return Stem(production.in_room(rng, audio, rng.uniform(4, 28), 2.2, echo=rng.random() < 0.15), pitches)

    def _vocoded_singing(self) -> np.ndarray:
        rng = self.rng
        singers = [voice for voice in _voices(self.work) if voice.held_out == self.held_out and len(voice.syllables)]
        odds = np.sqrt([len(voice.syllables) for voice in singers])
        singer, low = singers[rng.choice(len(singers), p=odds / odds.sum())], round(rng.triangular(42, 54, 68))
        notes = self.song.melody(low, low + 11, quickest=rng.choice((0.35, 0.5, 0.5, 1)))
        return Vocalist(rng, singer, self.tuning).sing(notes, self.seconds).astype(np.float32)

    def _modelled_singing(self) -> np.ndarray:
        """Clean vowels, as from a trained singer with no words."""
        low = round(self.rng.triangular(45, 58, 70))
        notes = self.song.melody(low, low + 11, quickest=self.rng.choice((0.5, 1)))
        return Sampler(self.rng, None, self.tuning).play(notes, self.seconds, line=True)

    def _real_singing(self) -> np.ndarray:
        """A take at another speed, which makes it another singer's."""
        rng = self.rng
        takes = [path for path in _takes(self.data) if _is_held_take(path) == self.held_out]
        corpora = [path.parent.name for path in takes]
        shares = {"pjs": 8, "vocalset": 5, "nit-song070": 2}
        odds = np.array([shares.get(corpus, 0.4) / corpora.count(corpus) for corpus in corpora])
        take = takes[rng.choice(len(takes), p=odds / odds.sum())]
        return self._excerpt(take, rng.uniform(-2, 8) if take.parent.name == "pjs" else rng.uniform(-6, 3))[0]

    def _guitar(self) -> Stem:
        rng = self.rng
        style = rng.choice(("recorded", "power", "electric", "acoustic", "lead"), p=(0.17, 0.2, 0.27, 0.22, 0.14))
        if style == "recorded":
            tracks = sorted(_GUITAR_TRACKS.glob("*/*/guitar.ogg"))
            tracks = [path for path in tracks if (path.parent.name == _HELD_GUITAR_TRACK) == self.held_out]
            audio = self._excerpt(tracks[rng.integers(len(tracks))], rng.uniform(-2, 7))
            return Stem(production.in_room(rng, audio, rng.uniform(8, 30), 1.2))
        if style == "power":
            notes, gain = self.song.power_chords(), log_uniform(rng, 2, 40)
        elif style == "lead":
            low = int(rng.integers(45, 68))
            notes, gain = self.song.melody(low, low + 17, quickest=0.25), log_uniform(rng, 0.3, 30)
        else:
            kinds = ("8ths", "8ths", "beats", "offbeats", "held", "syncopated", "syncopated")
            strummed = self.song.comping(int(rng.integers(40, 60)), kinds, spread=log_uniform(rng, 0.002, 0.015))
            notes, gain = strummed if rng.random() < 0.55 else self.song.guitar(), log_uniform(rng, 0.2, 7)
        plugged = style != "acoustic"
        source = self._named("electric_guitar" if plugged and rng.random() < 0.8 else "acoustic_guitar")

        def take() -> np.ndarray:
            sampler, late = Sampler(rng, source, self.tuning + rng.normal(0, 0.04)), round(rng.uniform(0, 0.015) * RATE)
            if style == "lead":
                sampler.vibrato = rng.uniform(0.05, 0.4) * (rng.random() < 0.5)
            audio = np.roll(sampler.play(notes, self.seconds, line=style == "lead"), late)
            return amplifiers.guitar(rng, audio, gain) if plugged else audio

        audio = take()
        if style != "lead" and rng.random() < 0.25:
            audio = production.doubled(rng, audio, take())
        return self._finished(audio, echo=plugged and rng.random() < 0.15)

    def _keys(self) -> Stem:
        rng, kind = self.rng, self.rng.choice(("piano", "organ", "preset", "synth"), p=(0.48, 0.12, 0.2, 0.2))
        if kind == "preset":
            source = self._choose([source for source in self.sources if _program(source) in _KEYS_PROGRAMS])
        elif kind == "synth":
            source = self._choose([source for source in self.sources if source.kind in ("subtractive", "fm")])
        else:
            source = self._named(kind)
        if rng.random() < (0.65 if kind == "piano" else 0.25):
            notes = self.song.keyboard(33, 96, pedal=kind == "piano" and rng.random() < 0.5)
        elif rng.random() < 0.2:
            notes = self.song.melody(*self._compass(source), quickest=0.25)
        else:
            notes = self.song.comping(int(rng.integers(48, 66)), ("held", "held", "beats", "offbeats", "syncopated"))
        return self._finished(self._played(source, notes, line=False))

    def _line(self) -> Stem:
        """Winds and strings played with feeling are what is most easily taken for a singer."""
        rng = self.rng
        if rng.random() < 0.12:
            wanted = [s for s in self.sources if s.kind in ("bar", "whistle") or _program(s) in (22, 59, 69, 75, 105)]
            source = self._choose(wanted)
        else:
            source = self._named(rng.choice((*_ORCHESTRAL, *["violin", "saxophone"] * 3)))
        notes = self.song.line(*self._compass(source), quickest=rng.choice((0.25, 0.5, 1)))
        return Stem(production.in_room(rng, self._played(source, notes, line=True), rng.uniform(0, 22), 2))

    def _section(self) -> Stem:
        source = self._choose([source for source in self.sources if _program(source) in _SECTION_PROGRAMS])
        notes = self.song.comping(int(self.rng.integers(48, 68)), ("held", "held", "held", "syncopated"))
        return self._finished(self._played(source, notes, line=False))

    def _finished(self, audio: np.ndarray, *, echo: bool = False) -> Stem:
        rng = self.rng
        if rng.random() < 0.4:
            audio = production.compressed(rng, audio)
        if audio.ndim == 1 and rng.random() < 0.15:
            audio = production.doubled(rng, audio, production.wavering(rng, audio))
        return Stem(production.in_room(rng, audio, rng.uniform(1, 24), 1.8, echo=echo))

    def _played(self, source: Source, notes: list[Played], *, line: bool) -> np.ndarray:
        return Sampler(self.rng, source, self.tuning).play(notes, self.seconds, line=line)

    def _compass(self, source: Source) -> tuple[int, int]:
        low, high = max(38, round(source.pitches.min())), min(96, round(source.pitches.max()))
        start = low + round(max(0, high - low - 16) * self.rng.beta(1.3, 1.8))
        return start, start + 16

    def _named(self, instrument: str) -> Source:
        return self._choose([source for source in self.sources if source.instrument == instrument])

    def _choose(self, pool: list[Source]) -> Source:
        odds = np.array([_RECORDED_WEIGHT if source.recorded else 1 for source in pool])
        return pool[self.rng.choice(len(pool), p=odds / odds.sum())]

    def _excerpt(self, path: Path, semitones: float) -> np.ndarray:
        """A stretch of a recording as stereo, transposed by its speed. A short recording goes round again."""
        facts = soundfile.info(path)
        down = round(100 * 2 ** (semitones / 12) * facts.samplerate / RATE)
        frames = self.seconds * RATE * down // 100 + down
        start = self.rng.integers(max(1, facts.frames - frames))
        audio = soundfile.read(path, frames, start, dtype="float32", always_2d=True)[0]
        audio = np.pad(audio, ((0, frames - len(audio)), (0, 0)), "wrap")
        return resample_poly(audio, 100, down)[: self.seconds * RATE, [0, -1]].T.astype(np.float32)


@cache
def _takes(data: Path) -> list[Path]:
    return sorted((data / "voices").glob("*/*.opus"))


@cache
def _is_held_take(path: Path) -> bool:
    """The takes of the singers that `voices` holds out."""
    if path.parent.name == "pjs":
        return path in sorted(path.parent.glob("*.opus"))[90:]
    return f"{path.parent.name}-{path.stem}".startswith(voices.HELD_OUT)


def _sung_pitches(audio: np.ndarray) -> np.ndarray:
    """A dry voice's pitch. Loud frames with no clear period are unknown, and faint ones are silence."""
    power = (audio.reshape(-1, RATE // LABEL_RATE) ** 2).mean(axis=1)
    pitches, loud = vocoder.analyse(audio).pitch[: len(power)], np.quantile(power, 0.9) + 1e-20
    pitches = np.where(np.isnan(pitches) & (power < 0.1 * loud), 0, pitches)
    return np.where(power < 0.002 * loud, 0, pitches).astype(np.float32)
