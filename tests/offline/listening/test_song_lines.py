from itertools import pairwise, product

import numpy as np
import pytest
from sostenuto.core import Settings
from sostenuto.offline.listening.song_lines import PLUCKED, SUNG, Contour, _best_path, notes_along, tuning_of


def test_the_best_path_beats_every_other():
    rng = np.random.default_rng(0)
    scores, moves = rng.normal(size=(6, 3)), rng.random((3, 3))

    def total(path):
        return scores[range(6), path].sum() - sum(moves[after, before] for before, after in pairwise(path))

    assert tuple(_best_path(scores, moves)) == max(product(range(3), repeat=6), key=total)


def test_a_sharp_singers_vibrato_is_one_note_and_a_dip_is_two():
    time = np.arange(150) / 50
    pitch = np.where(time < 1, 60, 64) + 0.4 + 0.5 * np.sin(2 * np.pi * 5.5 * time)
    level = -20 - 12 * np.exp(-(((time - 2) / 0.03) ** 2))
    line = Contour(pitch, np.ones(150), level)
    steady = line._replace(pitch=np.full(150, 40.4))
    tuning = tuning_of([line, steady], Settings())
    notes = notes_along(line, SUNG, tuning, Settings())
    assert [note.pitch for note in notes] == [60, 64, 64] and tuning == pytest.approx(0.4, abs=0.05)
    np.testing.assert_allclose([note.onset for note in notes], [0, 1, 2], atol=0.03)


@pytest.mark.parametrize("seed", range(10))
def test_any_contour_gives_one_line_within_the_range(seed):
    rng = np.random.default_rng(seed)
    line = Contour(rng.uniform(30, 80, 300).repeat(7), rng.random(210).repeat(10), rng.normal(-30, 6, 2100))
    notes = notes_along(line, PLUCKED, 0, Settings(lowest=40, highest=70, bends=True, sensitivity=rng.random()))
    assert notes and all(40 <= note.pitch <= 70 and note.onset < note.offset for note in notes)
    assert all(before.offset <= after.onset for before, after in pairwise(notes))
