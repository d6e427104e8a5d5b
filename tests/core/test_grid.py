"""Grids, keys and metres, quantizing, and MIDI files whose bars are the music's."""

import json

import mido
import numpy as np
import pytest
from sostenuto.core import Note, SostenutoError, read_notes, write_notes
from sostenuto.core.grid import Grid
from sostenuto.core.keys import KEYS, parse_key
from sostenuto.core.quantizing import quantize

WALTZ = Grid(tuple(1 + 0.5 * np.arange(10)), (1.5, 3.0, 4.5), "3/4", "A major")


def drifting(rng, metre):
    beats = rng.choice((0, 0.01, 0.05, 0.3, 2.7)) + np.r_[0, np.cumsum(rng.uniform(0.3, 0.9) + rng.normal(0, 0.02, 30))]
    length = Grid(metre=metre).beats_per_bar
    return Grid(tuple(beats), tuple(beats[rng.integers(length) :: length]), metre, "F# minor")


def bar_lines(path, until):
    """In seconds, as a DAW would lay them out."""
    file = mido.MidiFile(path)
    timed = list(zip(np.cumsum([message.time for message in file.tracks[0]]), file.tracks[0]))
    tempos = [(tick, message.tempo) for tick, message in timed if message.type == "set_tempo"] + [(1 << 30, 0)]
    seconds = np.cumsum([0, *((b - a) * tempo / 960e6 for (a, tempo), (b, _) in zip(tempos, tempos[1:]))])
    lengths = {tick: 3840 * m.numerator // m.denominator for tick, m in timed if m.type == "time_signature"}
    lines, tick, length = [], 0, None
    while (time := np.interp(tick, [tick for tick, _ in tempos], seconds)) <= until + 0.01:
        lines.append(time)
        length = lengths.pop(tick, length)
        tick += length
    return np.array(lines)


@pytest.mark.parametrize(
    ("text", "key"),
    [("bb", "Bb major"), ("Bm", "B minor"), ("bbm", "Bb minor"), ("F♯ MINOR", "F# minor"), ("E flat", "Eb major")]
    + [("G# major", "Ab major"), ("Gb major", "Gb major"), ("c:min", "C minor"), *zip(KEYS, KEYS)],
)
def test_keys_are_read_as_people_write_them(text, key):
    assert str(parse_key(text)) == key


def test_a_grid_survives_json():
    assert Grid.from_data(json.loads(json.dumps(WALTZ.to_data()))) == WALTZ and WALTZ.tempo == 120
    assert Grid().to_data() == {"tempo": None, "metre": None, "beats": [], "downbeats": [], "key": None}


@pytest.mark.parametrize(
    "data",
    [[], {"beats": "1"}, {"beats": [1]}, {"beats": [2, 1]}, {"beats": [0, float("nan")]}, {"beats": [0, 10**400]}]
    + [{"beats": [0, 1], "downbeats": [0.5]}, {"downbeats": [1]}, {"metre": "4/5"}, {"metre": 4}, {"key": "H major"}],
)
def test_bad_grids_are_refused(data):
    with pytest.raises(SostenutoError):
        Grid.from_data(data)


def test_halving_doubling_and_shifting():
    assert (WALTZ.halved().tempo, WALTZ.halved().downbeats) == (60, (1.5, 4.5))
    assert WALTZ.doubled().tempo == 240 and WALTZ.doubled().halved() == WALTZ
    assert WALTZ.shifted(beats=-1).downbeats == (1.0, 2.5, 4.0, 5.5) and WALTZ.shifted(beats=3) == WALTZ
    assert WALTZ.shifted(beats=0.5).downbeats == WALTZ.shifted(seconds=0.25).downbeats == (1.75, 3.25, 4.75)
    assert WALTZ.shifted(seconds=-1.25).beats[0] == 0.25
    assert WALTZ.with_metre("4/4").downbeats == (1.5, 3.5, 5.5)
    assert WALTZ.position(0) == -2 and WALTZ.time(20) == 11


@pytest.mark.parametrize("seed", range(30))
def test_a_tempo_map_has_the_grids_bars_and_moves_no_note(seed):
    rng = np.random.default_rng(seed)
    grid = drifting(rng, ("2/4", "3/4", "4/4", "6/8", "7/8", "2/2")[seed % 6])
    onsets = np.sort(rng.uniform(0, grid.beats[-1] + 5, 20))
    write_notes([Note(onset, onset + 0.2, 40 + n) for n, onset in enumerate(onsets)], "out.mid", grid=grid)
    assert [note.onset for note in read_notes("out.mid")] == pytest.approx(onsets, abs=0.002)
    lines = bar_lines("out.mid", grid.downbeats[-1])[-len(grid.downbeats) :]
    assert lines[0] == pytest.approx(grid.downbeats[0], abs=0.035)
    assert lines[1:] == pytest.approx(grid.downbeats[1:], abs=0.002)


def test_a_steady_grid_needs_one_signature_and_a_tempo_for_its_lead_in():
    write_notes([Note(1.3, 1.8, 69)], "out.mid", grid=WALTZ.shifted(seconds=0.3))
    conductor = mido.MidiFile("out.mid").tracks[0]
    assert [message.tempo for message in conductor if message.type == "set_tempo"] == [650_000, 500_000]
    assert [(m.numerator, m.denominator) for m in conductor if m.type == "time_signature"] == [(3, 4)]
    assert [message.key for message in conductor if message.type == "key_signature"] == ["A"]


def test_an_odd_bar_gets_its_own_signature():
    grid = Grid(tuple(0.5 * np.arange(15)), (0, 2, 3, 5, 7), "4/4")
    write_notes([], "out.mid", grid=grid)
    assert bar_lines("out.mid", 9) == pytest.approx([0, 2, 3, 5, 7, 9])


@pytest.mark.parametrize("seed", range(8))
def test_quantizing_finds_sixteenths_and_triplets(seed):
    rng = np.random.default_rng(seed)
    grid = Grid.steady(90, 20).shifted(seconds=0.4)
    figures = [(0,), (0, 1 / 2), (0, 1 / 4, 1 / 2, 3 / 4), (0, 1 / 3, 2 / 3), (0, 3 / 4)]
    places = np.array([beat + part for beat in range(24) for part in figures[rng.integers(len(figures))]])
    onsets = grid.time(places) + rng.uniform(-0.02, 0.02, len(places))
    snapped = quantize([Note(onset, onset + 0.05, 60) for onset in onsets], grid)
    assert [grid.position(note.onset) for note in snapped] == pytest.approx(places)
    assert all(note.offset - note.onset > 0.16 for note in snapped)
    assert quantize(snapped, grid) == snapped


def test_quantizing_keeps_bends_with_their_note_and_nothing_before_the_start():
    early, bent = quantize([Note(0, 0.1, 60), Note(1.03, 1.5, 62, bends=((1.23, 1),))], WALTZ.shifted(seconds=-0.02))
    assert early.onset == pytest.approx(0.105) and bent.bends[0][0] == pytest.approx(bent.onset + 0.2)
    with pytest.raises(SostenutoError, match="1/16"):
        quantize([], WALTZ, "1/5")
