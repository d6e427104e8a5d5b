"""Before anything is separated: who plays in the whole recording, and which notes. Blocks then cannot swap tracks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...core.instruments import GROUPS, orchestra
from ...core.models.catalogue import CATALOGUE
from ...core.notes import Note, in_order
from ...core.settings import DRUMS as KIT
from ...core.settings import Settings
from ..recording import Progress, Recording, portion
from ..splitting.masks import LineUp
from ..splitting.separator import BACKING, BASS, DRUMS, OTHER, SOURCES, VOICE, source_of
from . import orchestras
from .hindsight import ScoredNotes, hear
from .listener import has_kit, listen
from .players import Hints
from .song import hear_song
from .song_survey import Survey, excerpts, note_odds, survey

SELECTION = "selection"

Group = tuple[str, ...]
"""The instruments that one name stands for."""

_LEAST_DRUMS = 0.04  # the share of the energy, under which drums are taken to be absent
_SOURCE_WEIGHT = 2.0
_NAMED_BONUS = 2.0  # nats a note: the user's word counts for more than a likeness to some other instrument
_IDLE_SHARE, _SIMILAR = 0.03, 4.0
_SLACK = 0.1
_KEEN = Settings(sensitivity=0.65)  # a false note costs a track less than a missed one
_ONE_HOT = np.eye(len(SOURCES))
_WHOLE_SOURCES = ((KIT,), GROUPS["vocals"], GROUPS["bass"])


def heard_line_up(recording: Recording, progress: Progress) -> LineUp:
    """The players that `identify` names."""
    transcript = listen(recording, Settings(), Hints(), progress)
    return _seated(transcript.notes, (), transcript.survey, transcript.sources)


def given_line_up(recording: Recording, wanted: Sequence[Group], notes: Sequence[Note]) -> LineUp:
    probe = survey(excerpts(recording))
    kit = any(note.instrument == KIT for note in notes) or (probe.probability(DRUMS) > 0.5 and has_kit(recording))
    line_up = _seated(notes, wanted, probe if probe.is_song(lambda: kit) else None, {})
    return replace(line_up, drums=line_up.drums or kit)


def wanted_line_up(recording: Recording, wanted: Sequence[Group], progress: Progress, *, need_notes: bool) -> LineUp:
    """One of each `wanted` group is taken to be playing, and any others that are heard join them."""
    pitched = tuple(group for group in wanted if group != (KIT,))
    if not pitched:
        return LineUp(drums=True)
    sample = excerpts(recording)
    probe = survey(sample)
    if not need_notes and all(group in _WHOLE_SOURCES for group in wanted):
        return _seated([], wanted, probe, {})
    if probe.is_song(lambda: (KIT,) in wanted or has_kit(recording)):
        whole = probe if sample is recording else survey(recording, portion(progress, 0, 0.25))
        transcript = hear_song(recording, whole, _KEEN, Hints(pitched), portion(progress, 0.25, 1))
        return _seated(transcript.notes, wanted, whole, transcript.sources)
    scored = hear(recording, _KEEN, orchestra(), portion(progress, 0, 0.6))
    odds, energy = note_odds(recording, scored.notes, portion(progress, 0.6, 1))
    line_up = _seated(_labelled(scored, odds, pitched), wanted, None, {})
    return replace(line_up, drums=line_up.drums or bool(energy[DRUMS] > _LEAST_DRUMS))


def _seated(notes: Sequence[Note], wanted: Iterable[Group], song: Survey | None, lines: Mapping[str, int]) -> LineUp:
    """The players of the notes, and a silent one for each wanted group that has none. `lines` gives their sources."""
    names = list(dict.fromkeys(note.instrument for note in notes))
    names += [group[0] for group in wanted if not set(group) & set(names)]
    kinds = {name: _ONE_HOT[lines[name]] if name in lines else _kind(name) for name in names if name != KIT}
    pitched = [note for note in notes if note.instrument != KIT]
    line_up = LineUp(pitched, kinds, {model.name: model for model in orchestra()}, drums=KIT in names)
    if song:
        line_up.presence = np.array([song.probability(source) for source in range(len(SOURCES))])
        line_up.presence[[source_of(name) for name in names if name in CATALOGUE or name == KIT]] = 1
        line_up.presence[list(lines.values())] = 1
    return line_up


def _kind(name: str) -> np.ndarray:
    """A learned instrument may sound like any kind of backing."""
    return _ONE_HOT[source_of(name)] if name in CATALOGUE else _ONE_HOT[list(BACKING)].sum(axis=0)


def _labelled(scored: ScoredNotes, odds: np.ndarray, wanted: Sequence[Group]) -> list[Note]:
    """The separator's view of whether each note is the voice's or the bass's joins the evidence of its timbre."""
    if not scored.notes:
        return []
    odds = odds.copy()
    odds[:, BACKING] = odds[:, BACKING].sum(axis=1, keepdims=True)
    views = _SOURCE_WEIGHT * np.log(odds + 0.03)[:, [source_of(model.name) for model in scored.orchestra]]
    scored = scored._replace(scores=scored.scores + views)
    known = tuple(sorted({orchestras.likeliest(scored, group)[0] for group in wanted}))
    named = [any(model.name in group for group in wanted) for model in scored.orchestra]
    scored = scored._replace(scores=scored.scores + np.where(named, _NAMED_BONUS, 0))
    players = next(iter(orchestras.posterior(scored, known=known)))
    notes = orchestras.label(scored, players)
    names = np.array([note.instrument for note in notes])
    owned = {player: names == scored.orchestra[player].name for player in players}
    pitches = np.array([note.pitch for note in notes])
    playable = [(model.low <= pitches) & (pitches <= model.high) for model in scored.orchestra]
    idle = [player for player in known if np.mean(owned[player] & playable[player]) < _IDLE_SHARE]
    # A named player with no notes has probably been taken for a similar instrument, which then has to go.
    mistaken = {
        other
        for other in set(players) - set(known)
        for player in idle
        if owned[other].any()
        and np.mean(scored.scores[owned[other], other] - scored.scores[owned[other], player]) < _SIMILAR
    }
    return orchestras.label(scored, tuple(sorted(set(players) - mistaken))) if mistaken else notes


def line_up_around(
    recording: Recording, selection: Sequence[Note], others: Sequence[Note] | None, progress: Progress
) -> LineUp:
    """The selection as one player, against the `others`, which are found by the tracker if they are not given."""
    chosen = [replace(note, instrument=SELECTION) for note in selection]
    if others is None:
        others = _without(hear(recording, _KEEN, orchestra(), portion(progress, 0, 0.6)).notes, chosen)
    others = [note for note in others if note.instrument != KIT]
    odds, energy = note_odds(recording, [*chosen, *others], portion(progress, 0.6, 1))
    odds[:, OTHER] = odds[:, BACKING].sum(axis=1)
    families = {"bass": BASS, "voice": VOICE, "backing": OTHER}
    odds = odds[:, list(families.values())]
    kinds = np.array([_ONE_HOT[BASS], _ONE_HOT[VOICE], _kind("backing")])
    lengths = np.array([note.offset - note.onset + 1e-3 for note in chosen])
    likeness = (lengths @ odds[: len(chosen)]) ** 2 + (0, 0, 1e-9)
    rivals = [list(families)[row.argmax()] for row in odds[len(chosen) :]]
    players = {SELECTION: likeness / likeness.sum() @ kinds} | dict(zip(families, kinds))
    notes = in_order(chosen + [replace(note, instrument=name) for note, name in zip(others, rivals)])
    return LineUp(notes, players, slack={SELECTION: _SLACK}, drums=bool(energy[DRUMS] > _LEAST_DRUMS))


def _without(heard: Sequence[Note], chosen: Sequence[Note]) -> list[Note]:
    """What is left of the heard notes outside the chosen ones within a semitone of them."""
    by_pitch: dict[int, list[Note]] = {}
    for note in in_order(chosen):
        for pitch in range(note.pitch - 1, note.pitch + 2):
            by_pitch.setdefault(pitch, []).append(note)
    left = []
    for note in heard:
        onset, pieces = note.onset, []
        for cover in (c for c in by_pitch.get(note.pitch, ()) if c.onset < note.offset and c.offset > note.onset):
            pieces.append(replace(note, onset=onset, offset=cover.onset))
            onset = max(onset, cover.offset)
        shortest = 2 * _SLACK if pieces else 0
        left += [piece for piece in (*pieces, replace(note, onset=onset)) if piece.offset - piece.onset > shortest]
    return left
