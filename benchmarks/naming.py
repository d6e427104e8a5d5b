"""Naming instruments: on real recordings, and on phrases and duos played by the sources that training left out."""

import argparse
import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from sostenuto.core import Note, Settings, read_notes, to_notes
from sostenuto.core.instruments import learned_path
from sostenuto.core.models.catalogue import CATALOGUE
from sostenuto.offline import identify, learning, transcribe
from sostenuto.offline.options import NAMING_METHODS
from sostenuto.offline.recording import Recording
from sostenuto.offline.transcription import Player, notes_of, players_of
from sostenuto.realtime import Engine

from training.scenes import ensembles, library, takes
from training.scenes.library import Library
from training.sounds import bank, rooms

from .common import table
from .notes import matches

FIVE = ("flute", "clarinet", "oboe", "violin", "cello")
RATE, SECONDS, PHRASES, DUOS = 16_000, 8, 8, 60


def real(data: Path, method: str) -> list[float]:
    solos, set_f1, labels = sorted(data.glob("solos/*/*.flac")), [], []

    def right(clip: Path, among: tuple[str, ...] = ()) -> bool:
        return [player.name for player in identify(clip, count=1, among=among, method=method)] == [clip.parent.name]

    for clip in sorted(data.glob("notes/ensemble/*.flac")):
        truth = read_notes(clip.with_suffix(".csv"))
        playing = {note.instrument for note in truth}
        set_f1.append(_set_f1(playing, identify(clip, method=method)))
        labels += _labels(truth, transcribe(clip, Settings(instruments=tuple(sorted(playing)), method=method)))
    five = [right(clip, FIVE) for clip in solos if clip.parent.name in FIVE]
    return [np.mean(figures) for figures in (five, [right(clip) for clip in solos], set_f1, labels)]


def _set_f1(playing: set[str], players: list[Player]) -> float:
    return 2 * len(playing & {player.name for player in players}) / (len(playing) + len(players))


def _labels(truth: list[Note], found: list[Note]) -> list[bool]:
    return [true.instrument == note.instrument for true, note in matches(truth, found)]


def piece(sounds: Library, sources: list[bank.Source], seed: int) -> tuple[np.ndarray, list[Note]]:
    """Each source plays a part, through a microphone and a room of its own."""
    rng = np.random.default_rng([9, seed])
    arranger = ensembles.Arranger(rng, sounds, SECONDS)
    parts = [arranger.natural(source) for source in sources]
    takes.balance(rng, parts, RATE)
    notes = [Note(n.onset, n.offset, n.pitch, 80, part.instrument) for part in parts for n in part.notes]
    return 0.05 * sum(part.audio for part in parts), notes


def phrases(sounds: Library, sources: list[bank.Source]) -> list[tuple[str, np.ndarray]]:
    pools = [[source for source in sources if source.instrument == name] for name in CATALOGUE]
    choose = [pool[take % len(pool)] for pool in pools if pool for take in range(PHRASES)]
    return [(source.instrument, piece(sounds, [source], seed)[0]) for seed, source in enumerate(choose)]


def duos(sounds: Library, sources: list[bank.Source]) -> Iterator[tuple[np.ndarray, list[Note]]]:
    rng = np.random.default_rng(0)
    for seed in range(DUOS):
        names = rng.choice(sorted({source.instrument for source in sources}), 2, replace=False)
        pools = [[source for source in sources if source.instrument == name] for name in names]
        yield piece(sounds, [pool[rng.integers(len(pool))] for pool in pools], seed)


def _named(audio: np.ndarray, method: str = "tracker", among: tuple[str, ...] = ()) -> Player:
    return [
        *players_of(Recording.of(audio, RATE), 1, Settings(method=method, instruments=among)),
        Player("nothing", 0),
    ][0]


def _trials(solos: list[tuple[str, np.ndarray]]) -> Iterator[list[object]]:
    rng = np.random.default_rng(0)
    changes: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "as played": lambda audio: audio,
        "with 1 s of reverb": lambda audio: rooms.convolve(audio, rooms.impulse_response(rng, RATE, 1.0, 0)),
        "with noise at 20 dB SNR": lambda audio: audio + rng.normal(0, audio.std() / 10, len(audio)),
        "with noise at 0 dB SNR": lambda audio: audio + rng.normal(0, audio.std(), len(audio)),
    }
    for title, change in changes.items():
        five = [(name, change(audio)) for name, audio in solos if name in FIVE]
        yield [
            title,
            *(np.mean([_named(audio, method, FIVE).name == name for name, audio in five]) for method in NAMING_METHODS),
        ]


def _ensembles(pieces: list[tuple[np.ndarray, list[Note]]], method: str) -> list[float]:
    set_f1, labels, live = [], [], []
    for audio, truth in pieces:
        playing, recording = {note.instrument for note in truth}, Recording.of(audio, RATE)
        set_f1.append(_set_f1(playing, players_of(recording, None, Settings(method=method))))
        engine = Engine(RATE, given := Settings(method=method, instruments=tuple(sorted(playing))))
        labels += _labels(truth, notes_of(recording, given))
        live += _labels(truth, to_notes(engine.process(audio) + engine.flush()))
    return [np.mean(figures) for figures in (set_f1, labels, live)]


def _lessons(sounds: Library, sources: list[bank.Source]) -> list[float]:
    """Learn every second note of a source, and name phrases made of its other notes. Either name for it is right."""
    before, after = [], []
    for index, source in enumerate(sources):
        others = replace(source, pitches=source.pitches[1::2], notes=source.notes[1::2])
        tests = [piece(sounds, [others], 2 * index + take)[0] for take in range(2)]
        before += [_named(audio).name == source.instrument for audio in tests]
        examples = [(round(p), note / 32768, bank.RATE) for p, note in zip(source.pitches[::2], source.notes[::2])]
        polyphonic = not CATALOGUE[source.instrument].monophonic
        learning.build("own", examples, None, polyphonic).save(learned_path("own"))
        after += [_named(audio).name in (source.instrument, "own") for audio in tests]
        learned_path("own").unlink()
    return [len(before), np.mean(before), np.mean(after)]


def held_out(sounds: Library) -> None:
    sources = [source for source in sounds.sources if source.instrument in CATALOGUE]
    solos, pieces = phrases(sounds, sources), list(duos(sounds, sources))
    answers = {method: [(name, _named(audio, method)) for name, audio in solos] for method in NAMING_METHODS}
    rows = (
        [m, np.mean([name == player.name for name, player in answers[m]]), *_ensembles(pieces, m)]
        for m in NAMING_METHODS
    )
    table(("", f"{len(solos)} solos", f"{DUOS} duos: set F1", "note labels", "note labels, live"), rows, 2)
    table(("five instruments", *NAMING_METHODS), _trials(solos), 2)
    table(("phrases", "right before learning", "right after"), [_lessons(sounds, sources)], 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="real recordings, in solos/ and notes/ensemble/")
    parser.add_argument("--work", type=Path, help="training's work folder, for the held-out sources")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        os.environ["SOSTENUTO_HOME"] = home
        header = "", "solos, among five", "solos, among 18", "ensembles: set F1", "note labels"
        table(header, ([method, *real(options.data, method)] for method in NAMING_METHODS), 2)
        if options.work:
            held_out(library.load(options.data, options.work, held_out=True))


if __name__ == "__main__":
    main()
