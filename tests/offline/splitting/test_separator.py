import numpy as np
import pytest
from sostenuto.core import Note
from sostenuto.core.instruments import orchestra
from sostenuto.offline.splitting import masks, separator
from sostenuto.offline.splitting.guided import hidden_notes
from sostenuto.offline.splitting.nsgt import transform

from ...sounds import RATE
from ..band import SECONDS, stems


def estimate(audio, rate=RATE, seconds=SECONDS):
    cqt = transform(rate, seconds)
    return separator.estimate(separator.cells_of(cqt, cqt.forward(audio)))


@pytest.mark.parametrize("rate, channels, level", [(8000, 1, 1), (48_000, 2, 1e-4), (96_000, 6, 30), (16_000, 2, 0)])
def test_any_sound_is_shared_out_whole(rate, channels, level):
    found = estimate(level * np.random.default_rng(0).normal(size=(rate, channels)), rate, 1)
    np.testing.assert_allclose(found.shares.sum(axis=0), 1, atol=1e-4)
    assert found.shares.min() >= 0 and max(found.voice.sum(axis=1).max(), found.bass.sum(axis=1).max()) < 1.001


def test_neither_the_level_nor_a_channel_wired_backwards_changes_the_shares():
    song = sum(stems().values())[:, None]
    assert np.abs(estimate(song).shares - estimate(song * [0.01, -0.01]).shares).mean() < 1e-3


def test_a_lone_piano_gets_what_was_taken_for_a_guitar_or_an_absent_bass():
    shares = masks.among_present(np.full((6, 1, 1), 1 / 6, np.float32), np.array([1, 0.2, 1, 1, 1, 0]))
    kinds = np.eye(6)
    line_up = masks.LineUp(players={"voice": kinds[separator.VOICE], "piano": kinds[separator.KEYS]})
    assert masks.by_sources(np.ones((1, 1)), shares, [], line_up).ravel() == pytest.approx([1 / 6, 4 / 6], abs=1e-4)


def test_a_line_may_hide_an_octave_above_another_in_a_short_gap_only():
    models = {model.name: model for model in orchestra()}
    notes = [Note(0, 9, 48, instrument="cello"), *(Note(at, at + 1, 62, instrument="viola") for at in (0, 2, 8))]
    assert [(n.onset, n.offset, n.pitch, n.instrument) for n in hidden_notes(notes, models)] == [
        (1, 2, 60, "viola"),
        (1, 2, 67, "viola"),
    ]
