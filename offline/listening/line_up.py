"""Before anything is separated: who plays in the whole recording, and which notes. Blocks then cannot swap tracks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.instruments import orchestra
from ...core.notes import Note, in_order
from ...core.pitch import to_hz
from ...core.settings import Settings
from ..recording import Progress, Recording, portion
from ..splitting import blocks, separator
from ..splitting.masks import LineUp
from ..splitting.nsgt import FRAME_RATE, SCALE
from ..splitting.separator import FAMILIES, family
from . import orchestras
from .hindsight import ScoredNotes, hear

SELECTION = "selection"

_LEAST_DRUMS, _LEAST_FAMILY = 0.04, 0.1  # shares of the energy, under which a family is taken to be absent
_FAMILY_WEIGHT = 2.0
_NAMED_BONUS = 2.0  # nats a note: the user's word counts for more than a likeness to some other instrument
_IDLE_SHARE, _SIMILAR = 0.03, 2.5
_SLACK = 0.1
_KEEN = Settings(sensitivity=0.65)  # a false note costs a track less than a missed one
_ONE_HOT = np.eye(len(FAMILIES))


def line_up_of(recording: Recording, wanted: Sequence[str], notes: Sequence[Note] | None, progress: Progress) -> LineUp:
    """The `wanted` tracks are taken to be playing, and any others that are heard join them."""
    if list(wanted) == ["drums"]:
        return LineUp(drums=True)
    if notes is None:
        scored = hear(recording, _KEEN, orchestra(), portion(progress, 0, 0.6))
        odds, energy = _survey(recording, scored.notes, portion(progress, 0.6, 1))
        notes = _labelled(scored, odds, wanted)
    else:
        notes, energy = [note for note in notes if note.instrument != "drums"], _survey(recording, [], progress)[1]
    names = dict.fromkeys(name for name in (*wanted, *(note.instrument for note in notes)) if name != "drums")
    kinds = {name: _ONE_HOT[family(name)] for name in names}
    drums = bool("drums" in wanted or energy[0] > _LEAST_DRUMS)
    return LineUp(notes, kinds | _strangers(kinds, energy, drums), {m.name: m for m in orchestra()}, drums=drums)


def _labelled(scored: ScoredNotes, odds: np.ndarray, wanted: Sequence[str]) -> list[Note]:
    """The network's view of each note's family joins the evidence of its timbre."""
    if not scored.notes:
        return []
    columns = [family(model.name) for model in scored.orchestra]
    named = _NAMED_BONUS * np.array([model.name in wanted for model in scored.orchestra])
    scored = scored._replace(scores=scored.scores + named + _FAMILY_WEIGHT * np.log(odds + 0.03)[:, columns])
    known = tuple(index for index, model in enumerate(scored.orchestra) if model.name in wanted)
    players = next(iter(orchestras.posterior(scored, known=known)))
    notes = orchestras.label(scored, players)
    names = np.array([note.instrument for note in notes])
    owned = {player: names == scored.orchestra[player].name for player in players}
    idle = [player for player in known if owned[player].mean() < _IDLE_SHARE]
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
    odds, energy = _survey(recording, [*chosen, *others], portion(progress, 0.6, 1))
    lengths = np.array([note.offset - note.onset + 1e-3 for note in chosen])
    kind = np.r_[0, (lengths @ odds[: len(chosen), 1:]) ** 2] + 1e-9 * _ONE_HOT[-1]
    rivals = [FAMILIES[1 + row[1:].argmax()] for row in odds[len(chosen) :]]
    players = {SELECTION: kind / kind.sum()} | {name: _ONE_HOT[k] for k, name in enumerate(FAMILIES) if k}
    notes = in_order(chosen + [replace(note, instrument=name) for note, name in zip(others, rivals)])
    return LineUp(notes, players, slack={SELECTION: _SLACK}, drums=bool(energy[0] > _LEAST_DRUMS))


def _strangers(kinds: dict[str, np.ndarray], energy: np.ndarray, drums: bool) -> dict[str, np.ndarray]:
    """A player with no notes for each loud family of a band in which the tracker found nobody. It joins the rest."""
    absent = [k for k in range(1, len(FAMILIES)) if not any(kind[k] for kind in kinds.values())]
    return {f"some {FAMILIES[k]}": _ONE_HOT[k] for k in absent if drums and energy[k] > _LEAST_FAMILY}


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


def _survey(recording: Recording, notes: Sequence[Note], progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Each family's share of each note's partials, and of the whole recording's energy."""
    odds, energy = np.full((len(notes), len(FAMILIES)), 1e-20), np.full(len(FAMILIES), 1e-20)
    spans = np.array([(note.onset, note.offset) for note in notes]).reshape(-1, 2) * FRAME_RATE
    for block in blocks.cut(recording, progress):
        spectrogram, own = blocks.magnitudes(block, recording.rate), block.own_frames
        weighted = separator.shares(spectrogram**2) * spectrogram[..., None]
        energy += np.einsum("tbf,tb->f", weighted[own], spectrogram[own], dtype=float)
        frames = np.clip((spans - block.start * FRAME_RATE).round().astype(int), own.start, own.stop)
        for i in np.flatnonzero(frames[:, 1] > frames[:, 0]).tolist():
            bins = SCALE.to_bin(to_hz(notes[i].pitch) * np.arange(1, 9)).round().astype(int)
            odds[i] += weighted[frames[i, 0] : frames[i, 1], bins[bins < block.cqt.bins]].sum(axis=(0, 1))
    return odds / odds.sum(axis=1, keepdims=True), energy / energy.sum()
