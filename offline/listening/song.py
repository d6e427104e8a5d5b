"""A song, separated first: the voice and the bass are followed as lines, and the tracker hears what is left."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core.instruments import Instrument, orchestra
from ...core.models.catalogue import CATALOGUE
from ...core.notes import Note, in_order
from ...core.pitch import to_hz
from ...core.settings import Settings
from ..recording import Progress, Recording, unwatched
from ..splitting import blocks
from ..splitting.separator import BACKING, BASS, DRUMS, OTHER, SOURCES, VOICE, source_of
from . import orchestras, song_lines
from .hindsight import ScoredNotes, hear
from .players import Hints, Player, Transcript
from .song_survey import Survey, separated

_MANNERS = {VOICE: song_lines.SUNG, BASS: song_lines.PLUCKED}
_SCARCELY, _PERHAPS, _LIKELY = 0.02, 0.25, 0.5  # probabilities of a source
_LEAST_LINE_SECONDS = 0.8
_MOST_COVERED = 0.6  # the share of a backing note that a line's notes of its pitch may cover
_SAMPLE_SECONDS = 10  # of a line, to judge its timbre by
_SOURCE_WEIGHT = 0.3  # of the separator's view of a backing note, against its timbre, which is much surer
_USUAL = {"electric_bass": 1.5, "electric_guitar": 0.5}  # nats a note, for what bands mostly play


def hear_song(recording: Recording, found: Survey, settings: Settings, hints: Hints, progress: Progress) -> Transcript:
    """The pitched notes and their players."""
    models, transcript = orchestra(settings.instruments), Transcript(song=True, survey=found)
    tuning = song_lines.tuning_of(list(found.lines.values()), settings)
    sources: dict[str, int] = {}
    for source, manner in _MANNERS.items():
        notes = song_lines.notes_along(found.lines[source], manner, tuning, settings)
        able = [model for model in models if model.name not in sources and _could_play(model, source, notes)]
        if not able or sum(note.offset - note.onset for note in notes) < _LEAST_LINE_SECONDS:
            continue
        named = [model for model in able if model.name in CATALOGUE and _is_named(model.name, hints)]
        chance = found.probability(source)
        if named and chance > _SCARCELY:
            chance = 1.0
        if chance > _LIKELY and len(sources) != hints.count:
            name, sureness = _line_player(recording, found, source, named or able, _in_tune(Settings(), tuning))
            transcript.notes += [replace(note, instrument=name) for note in notes]
            transcript.players.append(Player(name, chance * sureness))
            sources[name] = source
        elif chance > _PERHAPS:
            transcript.perhaps.append(Player(SOURCES[source], chance))

    count = None if hints.count is None else hints.count - len(sources)
    band = _backing_models([model for model in models if model.name not in sources], found, hints, count)
    if band and count != 0 and (hints.only is None or any(model.name in hints.only for model in band)):
        backing = _without(recording, [DRUMS, *sources.values()])
        tuned = _in_tune(settings, tuning) if sources else settings
        scored = _without_traces(hear(backing, tuned, band, progress), transcript.notes)
        notes, players = _named_backing(scored, found, hints, count)
        transcript.notes += notes
        transcript.players += players
    return replace(transcript, notes=in_order(transcript.notes), sources=sources)


def _in_tune(settings: Settings, sharp: float) -> Settings:
    """With the lines' tuning, the tracker need not have the song separated once more to find its own."""
    return settings if settings.tuning else replace(settings, tuning=float(to_hz(69 + sharp)))


def _is_named(name: str, hints: Hints) -> bool:
    return any(name in group for group in hints.playing)


def _could_play(model: Instrument, source: int, line: Sequence[Note]) -> bool:
    """Nothing says what kind of thing a learned instrument is, so it may have any line within its range."""
    if model.name in CATALOGUE:
        return source_of(model.name) == source
    return bool(line) and model.low <= float(np.median([note.pitch for note in line])) <= model.high


def _line_player(
    recording: Recording, found: Survey, source: int, able: Sequence[Instrument], settings: Settings
) -> tuple[str, float]:
    """Which of the `able` plays a line, by the timbre of its busiest stretch, and how probably."""
    if len(able) == 1:
        return able[0].name, 1.0
    sample = _stretch(recording, found.busiest(source, _SAMPLE_SECONDS), _SAMPLE_SECONDS)
    alone = _without(sample, [other for other in range(len(SOURCES)) if other != source])
    scored = hear(alone, settings, tuple(able), unwatched)
    column, sureness = orchestras.likeliest(_with_habit(scored), [model.name for model in able])
    return able[column].name, sureness


def _backing_models(
    models: Sequence[Instrument], found: Survey, hints: Hints, count: int | None
) -> tuple[Instrument, ...]:
    """Guitars and keyboards, with any that are named or learned; winds and strings if the separator may hear some."""
    models = [model for model in models if source_of(model.name) in BACKING]
    if count:
        return tuple(models)
    named = [model for model in models if _is_named(model.name, hints)]
    if found.probability(*BACKING) < _LIKELY or not models:
        return tuple(named)
    usual = [model for model in models if source_of(model.name) != OTHER]
    if not usual or found.probability(OTHER) > _PERHAPS:
        return tuple(models)
    return tuple(model for model in models if model in usual or model in named or model.name not in CATALOGUE)


def _without_traces(scored: ScoredNotes, lines: Sequence[Note]) -> ScoredNotes:
    """The separator leaves a trace of each line in the backing, where the tracker hears its notes a second time."""
    lowest, spans = min(model.low for model in scored.orchestra), defaultdict(list)
    for note in lines:
        spans[note.pitch].append((note.onset, note.offset))
    tables = {pitch: np.array(rows) for pitch, rows in spans.items()}

    def is_trace(note: Note) -> bool:
        covered = np.diff(np.clip(tables.get(note.pitch, np.zeros((0, 2))), note.onset, note.offset)).sum()
        return note.pitch < lowest or covered > _MOST_COVERED * (note.offset - note.onset)

    kept = [index for index, note in enumerate(scored.notes) if not is_trace(note)]
    return scored._replace(
        notes=[scored.notes[i] for i in kept], scores=scored.scores[kept], points=scored.points[kept]
    )


def _named_backing(
    scored: ScoredNotes, found: Survey, hints: Hints, count: int | None
) -> tuple[list[Note], list[Player]]:
    if not scored.notes:
        return [], []
    names = [model.name for model in scored.orchestra]
    loudness = found.during(scored.notes)
    shares = loudness / (loudness[:, list(BACKING)].sum(axis=1, keepdims=True) + 1e-20)
    views = np.transpose([shares[:, source_of(n)] if n in CATALOGUE else shares[:, BACKING].max(axis=1) for n in names])
    scored = _with_habit(scored._replace(scores=scored.scores + _SOURCE_WEIGHT * np.log(views + 0.1)))

    groups = [group for group in hints.playing if set(group) & set(names)]
    known = dict([orchestras.likeliest(scored, group) for group in groups][:count])
    odds = orchestras.posterior(scored, count, tuple(sorted(known)))
    players = []
    for column, chance in orchestras.chances(odds).items():
        if not _is_named(names[column], hints):
            chance *= found.probability(*BACKING)
        players.append(Player(names[column], chance * known.get(column, 1)))
    return orchestras.label(scored, next(iter(odds))), players


def _with_habit(scored: ScoredNotes) -> ScoredNotes:
    return scored._replace(scores=scored.scores + [_USUAL.get(model.name, 0) for model in scored.orchestra])


def _without(recording: Recording, sources: list[int]) -> Recording:
    """What is left of a recording without some sources. It is separated as it is read."""

    def left() -> Iterator[np.ndarray]:
        joiner = blocks.Joiner(recording.rate)
        for block, bands, _, found in separated(recording, unwatched):
            yield joiner.process(block, block.cqt.inverse(bands, 1 - found.shares[sources].sum(axis=0)))
            del bands, found  # or they would be held beside the next block's

    def read() -> Iterator[np.ndarray]:
        for audio in blocks.ahead(left()):
            yield from Recording.of(audio, recording.rate).blocks()

    return Recording(recording.rate, recording.channels, recording.seconds, read)


def _stretch(recording: Recording, start: float, seconds: float) -> Recording:
    first, last = round(start * recording.rate), round((start + seconds) * recording.rate)
    pieces, position = [], 0
    for block in recording.blocks():
        if position < last and position + len(block) > first:
            pieces.append(block[max(0, first - position) : last - position])
        position += len(block)
        if position >= last:
            break
    return Recording.of(np.concatenate(pieces), recording.rate)
