"""The one account of who plays what, which `transcribe`, `identify`, `separate` and the studio all go by."""

from dataclasses import replace

import numpy as np

from ...core.instruments import members, orchestra
from ...core.kit import wants_drums, wants_pitches
from ...core.notes import Note, in_order
from ...core.settings import DRUMS, Settings
from ..recording import Progress, Recording, portion
from ..splitting import separator
from . import bhad_notes, full_isa, orchestras
from .drum_hits import KitPart, kit_part
from .hindsight import ScoredNotes, hear
from .players import Hints, Player, Transcript
from .song import hear_song
from .song_survey import excerpts, survey

_KIT_SHARE, _SURVEY_SHARE = 0.15, 0.25  # of the work
_MOST_OVERLAP = 0.12  # the share of a solo line's notes that may lie over another
_NAMED_BONUS = 2.0  # nats a note: the user's word counts for more than a likeness to some other instrument
_MOST_SURE = 0.99
_NO_KIT = KitPart([], np.zeros(0, bool))


def listen(recording: Recording, settings: Settings, hints: Hints, progress: Progress) -> Transcript:
    """A song is separated first. Anything else goes straight to the tracker, and a single line is not even probed."""
    wanted = wants_drums(settings, live=False) and (hints.only is None or DRUMS in hints.only)
    kit = kit_part(recording, settings, portion(progress, 0, _KIT_SHARE)) if wanted else _NO_KIT
    hits, progress = kit.hits, portion(progress, _KIT_SHARE, 1)
    if not wants_pitches(settings) or hints.only == {DRUMS}:
        return Transcript(hits, [Player(DRUMS, _MOST_SURE)] if hits else [])

    # With no sign of a band, the tracker goes first, since its notes are probably the ones to keep.
    separable = _may_separate(settings)
    scored = None if separable and (hits or hints.only) else _scored(recording, settings, portion(progress, 0, 0.8))
    if scored is not None:
        progress = portion(progress, 0.8, 1)
    sample, probe = recording, None
    if separable and (scored is None or not _is_one_line(scored.notes)):
        sample = excerpts(recording)
        probe = survey(sample)
    if probe and probe.is_song(lambda: bool(hits) if wanted else has_kit(recording)):
        whole = probe if sample is recording else survey(recording, portion(progress, 0, _SURVEY_SHARE))
        transcript = hear_song(recording, whole, settings, hints, portion(progress, _SURVEY_SHARE, 1))
    else:
        transcript = _ensemble(_scored(recording, settings, progress) if scored is None else scored, settings, hints)

    chance = probe.probability(separator.DRUMS) if probe else 0.5
    if hits:
        transcript = _without_ringing(transcript, kit)
        transcript.notes = in_order(transcript.notes + hits)
        transcript.players.append(Player(DRUMS, (1 + chance) / 2))  # the mean of two opinions
    elif wanted and transcript.song and chance > 0.5:
        transcript.perhaps.append(Player(DRUMS, chance / 2))
    players = [replace(player, probability=min(player.probability, _MOST_SURE)) for player in transcript.players]
    progress(1.0)
    return replace(transcript, players=sorted(players, key=lambda player: -player.probability))


def has_kit(recording: Recording) -> bool:
    return bool(kit_part(recording, Settings()).hits)


def named_players(settings: Settings) -> tuple[tuple[str, ...], ...]:
    """Named instruments are taken to play, unless they are so many that they can only be a list to choose from."""
    groups = tuple(group for name, group in members(settings.instruments).items() if group and name != DRUMS)
    return groups if len(groups) <= orchestras.MOST_PLAYERS else ()


def _may_separate(settings: Settings) -> bool:
    """The papers' methods stand alone, and a list with no singer or bass in it is no band's."""
    sources = {separator.source_of(model.name) for model in orchestra(settings.instruments)}
    return settings.method == "tracker" and bool(sources & {separator.VOICE, separator.BASS})


def _without_ringing(transcript: Transcript, kit: KitPart) -> Transcript:
    """A tom that rings is no note, and no reason to name a player."""
    notes = [note for note in transcript.notes if not kit.explains(note)]
    gone = {note.instrument for note in transcript.notes} - {note.instrument for note in notes}
    return replace(
        transcript, notes=notes, players=[player for player in transcript.players if player.name not in gone]
    )


def _is_one_line(notes: list[Note]) -> bool:
    if not notes:
        return True
    onsets, offsets = np.array([(note.onset, note.offset) for note in notes]).T
    overlaps = np.minimum(np.maximum.accumulate(offsets)[:-1], offsets[1:]) - onsets[1:]
    return bool(np.maximum(overlaps, 0).sum() < _MOST_OVERLAP * (offsets - onsets).sum())


def _scored(recording: Recording, settings: Settings, progress: Progress) -> ScoredNotes:
    method = {"isa": full_isa.hear, "bhad": bhad_notes.hear}.get(settings.method, hear)
    return method(recording, settings, orchestra(settings.instruments), progress)


def _ensemble(scored: ScoredNotes, settings: Settings, hints: Hints) -> Transcript:
    if not scored.notes:
        return Transcript()
    if hints.only:
        favour = [_NAMED_BONUS * (model.name in hints.only) for model in scored.orchestra]
        scored = scored._replace(scores=scored.scores + favour)
    known = tuple(
        sorted({orchestras.likeliest(scored, group)[0] for group in named_players(settings) if hints.playing})
    )
    odds = orchestras.posterior(scored, hints.count, known)
    players = [Player(scored.orchestra[column].name, chance) for column, chance in orchestras.chances(odds).items()]
    return Transcript(orchestras.label(scored, next(iter(odds))), players)
