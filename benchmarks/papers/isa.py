"""ISA (Vincent and Rodet, 2004)

As in the paper, five instruments are learnt from one player's isolated notes, here FluidR3's, and named in solos
of 5 s by other players, here the other two fonts.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from sostenuto.core import Settings
from sostenuto.core.instruments import Instrument, orchestra
from sostenuto.core.models.catalogue import CATALOGUE
from sostenuto.core.models.partials import PARTIALS, Timbre, measure, spread
from sostenuto.offline.listening import full_isa, orchestras
from sostenuto.offline.recording import Recording, unwatched

from training.sounds import rooms, soundfonts

from ..common import table
from . import sounds

FAMILIES = {"flute": "wind", "clarinet": "wind", "oboe": "wind", "violin": "string", "cello": "string"}
TEACHER, PLAYERS = "fluid", ("tim", "gmbank")
RATE, SECONDS, SOLOS, DUOS = 16_000, 5, 20, 10

Excerpt = tuple[set[str], np.ndarray]
Models = tuple[Instrument, ...]


def learnt(name: str) -> Instrument:
    entry = CATALOGUE[name]
    pitches = range(entry.low, entry.high + 1, 2)
    played = zip(pitches, soundfonts.play(TEACHER, entry.program, pitches))
    return Instrument(name, *entry, *spread([measure(audio, soundfonts.RATE, pitch) for pitch, audio in played]))


def untrained(model: Instrument) -> Instrument:
    """The paper's control: partials that fall by 12 dB an octave, so that only the range tells."""
    partials, noise = spread([Timbre(60, -12 * np.log2(np.arange(1, PARTIALS + 1)), -30)])
    return replace(model, partials=partials, noise=noise)


def excerpt(names: Sequence[str], index: int, font: str) -> Excerpt:
    """Each instrument plays a line of one piece, within the lowest two and a half octaves of its range."""
    music, audio = sounds.piece(SECONDS, 2, index, *(CATALOGUE[name].program for name in names)), 0
    for entry in (CATALOGUE[name] for name in names):
        notes = sounds.notes_of(music.line(entry.low + 1, entry.low + 30))
        audio += sounds.play(notes, entry.program, font, SECONDS, RATE)
    return set(names), np.asarray(audio)


def named(audio: np.ndarray, models: Models, count: int) -> set[str]:
    scored = full_isa.hear(Recording.of(audio, RATE), Settings(method="isa"), models, unwatched)
    if not scored.notes:
        return set()
    return {models[player].name for player in next(iter(orchestras.posterior(scored, count)))}


def rates(excerpts: list[Excerpt], models: Models, spoil: Callable[[np.ndarray], np.ndarray] = np.copy) -> list[float]:
    """The percentage of excerpts whose instruments, and whose families, are all named right."""
    answers = [(truth, named(spoil(audio), models, len(truth))) for truth, audio in excerpts]
    families = [{*map(FAMILIES.get, truth)} == {*map(FAMILIES.get, found)} for truth, found in answers]
    return [100 * np.mean([truth == found for truth, found in answers]), 100 * np.mean(families)]


def rows() -> Iterator[list[object]]:
    rng, models = np.random.default_rng(0), tuple(map(learnt, FAMILIES))
    solos = [excerpt([name], index, PLAYERS[index % 2]) for name in FAMILIES for index in range(SOLOS)]
    room = rooms.impulse_response(rng, RATE, reverb_seconds=1, direct_db=0)

    def noisy(snr_db: float) -> Callable[[np.ndarray], np.ndarray]:
        return lambda audio: audio + rng.normal(0, audio.std() * 10 ** (-snr_db / 20), len(audio))

    yield ["clean", *rates(solos, models), "90, 97"]
    yield ["1 s of reverberation", *rates(solos, models, lambda audio: rooms.convolve(audio, room)), "85"]
    yield ["white noise, 20 dB down", *rates(solos, models, noisy(20)), "85"]
    yield ["white noise, 0 dB down", *rates(solos, models, noisy(0)), "59"]
    yield ["clean, untrained models", *rates(solos, tuple(map(untrained, models))), "32, 56"]
    duos = [excerpt(["flute", "cello"], index, PLAYERS[index % 2]) for index in range(DUOS)]
    yield ["flute and cello together", *rates(duos, models), "one of one"]
    own = [excerpt([name], index, TEACHER) for name in FAMILIES for index in range(SOLOS // 2)]
    yield ["clean, played by the font that was learnt", *rates(own, models), ""]
    unheard = solos[1::2]  # the shipped models have learnt from the first of the players
    yield ["the second font alone", *rates(unheard, models), ""]
    yield ["the same, with the shipped models", *rates(unheard, orchestra(FAMILIES)), ""]


def report() -> None:
    table(("named right, %", "instrument", "family", "the paper's"), rows(), 0)
