"""BHAD (Fuentes, Badeau and Richard, 2012)

Pitches frame by frame in six songs and a wind quintet, with and without the prior; then the sung melody lifted from
five songs of 15 s, with its true notes in place of the paper's selection by mouse.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve, toeplitz
from scipy.signal import fftconvolve
from sostenuto.core import Note
from sostenuto.core.models.catalogue import CATALOGUE
from sostenuto.offline.listening import bhad_notes
from sostenuto.offline.recording import Recording, unwatched
from sostenuto.offline.splitting import nsgt, selection
from sostenuto.offline.splitting.bhad import SPARSENESS, Blind

from ..common import table
from . import sounds

RATE, SECONDS = 22_050, 15
QUINTET = ("flute", "oboe", "clarinet", "horn", "bassoon")
RANGES_DB = range(10, 41, 2)
"""The values of A_min that are tried."""

_VOICE, _BASS, _GUITARS = 53, 33, (25, 27, 29)
_TAPS = 512


class Music(NamedTuple):
    lead: np.ndarray
    backing: np.ndarray
    melody: list[Note]
    accompaniment: list[Note]


def song(index: int) -> Music:
    """A voice 3 dB over each of a guitar, a bass and a kit."""
    music, font = sounds.piece(SECONDS, 3, index), list(sounds.FONTS)[index % len(sounds.FONTS)]
    melody = sounds.notes_of(music.line(55, 76, quickest=0.5))
    guitar, bass = sounds.notes_of(music.guitar()), sounds.notes_of(music.line(31, 48, quickest=0.5))
    parts = (guitar, _GUITARS[index // 2 % 3]), (bass, _BASS), (sounds.groove(music), sounds.KIT)
    backing = sum(sounds.play(notes, program, font, SECONDS, RATE) for notes, program in parts) / np.sqrt(2)
    return Music(sounds.play(melody, _VOICE, font, SECONDS, RATE), backing, melody, guitar + bass)


def quintet(index: int) -> Music:
    entries = [CATALOGUE[name] for name in QUINTET]
    lines = sounds.piece(SECONDS, 4, index).chorale([(entry.low + 4, entry.low + 24) for entry in entries])
    parts = [sounds.notes_of(line) for line in lines]
    lead, *others = (sounds.play(notes, entry.program, "fluid", SECONDS, RATE) for notes, entry in zip(parts, entries))
    return Music(lead, np.sum(others, axis=0), parts[0], [note for notes in parts[1:] for note in notes])


def frame_scores(music: Music, sparseness: float) -> np.ndarray:
    """Precision, recall and F-measure in percent for each A_min, (RANGES_DB, 3)."""
    roll = np.concatenate(list(bhad_notes.activations(Recording.of(music.lead + music.backing, RATE), sparseness)))
    truth = sounds.piano_roll(music.melody + music.accompaniment, len(roll), nsgt.FRAME_RATE)
    levels, scores = bhad_notes.pitch_levels(roll), []
    for range_db in RANGES_DB:
        found = levels > levels.max() * 10 ** (-range_db / 20)
        hits = (found & truth).sum()
        scores.append([hits / found.sum(), hits / truth.sum(), 2 * hits / (found.sum() + truth.sum())])
    return 100 * np.array(scores)


def pitch_rows(songs: list[Music]) -> Iterator[list[object]]:
    development, test = [song(100), quintet(100)], [*songs, quintet(0)]
    for name, sparseness, papers in (("no prior", 0, "30.0, 64.2, 31.2"), ("ℓ½ prior", SPARSENESS, "47.0, 54.5, 47.2")):
        best = np.mean([frame_scores(music, sparseness) for music in development], axis=0)[:, 2].argmax()
        scores = np.mean([frame_scores(music, sparseness)[best] for music in test], axis=0)
        yield [name, RANGES_DB[best], *scores, papers]


def projection(estimate: np.ndarray, sources: list[np.ndarray]) -> np.ndarray:
    """The nearest that the sources, each through a filter of 512 taps, come to the estimate."""

    def lags(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return fftconvolve(first, second[::-1])[len(second) - 1 :][:_TAPS]

    gram = np.block([[toeplitz(lags(b, a), lags(a, b)) for b in sources] for a in sources])
    gram += 1e-10 * gram[0, 0] * np.eye(len(gram))
    taps = solve(gram, np.concatenate([lags(estimate, source) for source in sources]), assume_a="pos")
    return np.sum([fftconvolve(source, own) for source, own in zip(sources, taps.reshape(-1, _TAPS))], axis=0)


def bss_eval(estimate: np.ndarray, music: Music) -> list[float]:
    """SDR, SIR and SAR of the lead (Vincent, Gribonval and Févotte, 2006)."""
    estimate, lead, backing = (audio.astype(float) for audio in (estimate, music.lead, music.backing))
    target, explained = projection(estimate, [lead]), projection(estimate, [lead, backing])
    estimate = np.pad(estimate, (0, _TAPS - 1))
    ratios = (target, estimate - target), (target, explained - target), (explained, estimate - explained)
    return [10 * np.log10((signal @ signal) / (error @ error)) for signal, error in ratios]


def melody_scores(music: Music) -> list[list[float]]:
    """For the mixture itself, the paper's mask, and ours without and with the accompaniment's notes."""
    cqt, mixture = nsgt.transform(RATE, SECONDS + 1), music.lead + music.backing
    bands = cqt.forward(mixture[:, None])
    spectrogram = np.sqrt(cqt.pool(bands)[..., 0])
    melody = [replace(note, offset=note.offset + 0.1) for note in music.melody]  # one would select the release too
    model, chosen = Blind(spectrogram).fit(unwatched), selection.covered(melody, len(spectrogram), 0)
    papers = model.notes(chosen[model.frames, model.rows]) / (model.notes() + model.background())
    parts = selection.Part(melody), selection.Part(music.accompaniment)
    ours = [selection.shares(spectrogram, known, unwatched)[1][0] for known in (parts[:1], parts)]
    estimates = [mixture, *(cqt.inverse(bands, mask)[: len(mixture), 0] for mask in (papers, *ours))]
    return [bss_eval(estimate, music) for estimate in estimates]


def report() -> None:
    songs = [song(index) for index in range(6)]
    table(("frames, %", "A_min, dB", "precision", "recall", "F-measure", "the paper's"), pitch_rows(songs), 1)
    mixture, even, melody_ahead, all_ahead = np.mean([melody_scores(music) for music in songs[:5]], axis=0)
    rows = (
        ["the mixture", *mixture[:2], "", ""],
        ["from an even start", *even, "4.0, 16.6, 4.5"],
        ["the melody's notes ahead", *melody_ahead, ""],
        ["all notes ahead", *all_ahead, ""],
    )
    table(("melody, dB", "SDR", "SIR", "SAR", "the paper's"), rows, 1)
