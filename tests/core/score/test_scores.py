"""Scores: every bar adds up, every note is there, and the page follows the usual rules."""

from collections import Counter, defaultdict
from fractions import Fraction
from importlib.util import find_spec
from xml.etree import ElementTree

import numpy as np
import pytest
from sostenuto.core import Grid, Note, quantize, write_notes

from ... import needs

QUARTERS = {"breve": 8, "whole": 4, "half": 2, "quarter": 1, "eighth": Fraction(1, 2)}
QUARTERS |= {name: Fraction(1, 2**n) for n, name in enumerate(("16th", "32nd", "64th", "128th", "256th"), 2)}
METRES = ("4/4", "3/4", "2/4", "6/8", "12/8", "7/8", "2/2", "5/4", "6/16", "3/16")


def score(rows, metre="4/4", key="C major", instrument="flute", **more):
    """Each row is a start and a length in beats, and a pitch."""
    notes = [Note(start / 2, (start + length) / 2, pitch, 80, instrument) for start, length, pitch in rows]
    write_notes(notes, "out.musicxml", grid=Grid.steady(120, 30, metre, key), **more)
    return ElementTree.parse("out.musicxml").getroot()


def text(root, voice="1"):
    """Such as "C4:quarter.~ r:eighth | F#4+A4:half"."""
    bars = []
    for measure in root.find("part"):
        words = []
        for note in (note for note in measure.iter("note") if note.findtext("voice") == voice):
            name = "r" if note.find("pitch") is None else name_of(note)
            if note.find("chord") is not None:
                words[-1] = words[-1].replace(":", f"+{name}:")
                continue
            marks = (("dot", "."), ("time-modification", "3"), ("tie[@type='start']", "~"))
            words.append(f"{name}:{note.findtext('type')}" + "".join(m for p, m in marks if note.find(p) is not None))
        bars.append(" ".join(words))
    return " | ".join(bars)


def name_of(note):
    sign = {"1": "#", "-1": "b", "2": "x", "-2": "bb", None: ""}[note.findtext("pitch/alter")]
    return note.findtext("pitch/step") + sign + note.findtext("pitch/octave")


def pitch_of(note):
    step, alter, octave = (note.findtext(f"pitch/{tag}", "0") for tag in ("step", "alter", "octave"))
    return "C D EF G A B".index(step) + int(alter) + 12 * int(octave) + 12


def check_part(part):
    """Returns the pitches that are struck."""
    struck, open_ties, divisions = [], Counter(), int(part.findtext(".//divisions"))
    for measure in part:
        if measure.find(".//time") is not None:
            bar = Fraction(4 * int(measure.findtext(".//beats")), int(measure.findtext(".//beat-type")))
        lengths, tuplets = defaultdict(Fraction), Counter()
        for note in measure.iter("note"):
            length, voice = Fraction(int(note.findtext("duration")), divisions), note.findtext("voice")
            if note.find("chord") is None:
                lengths[voice] += length
            if note.findtext("type"):
                shown = QUARTERS[note.findtext("type")] * (1 if note.find("dot") is None else Fraction(3, 2))
                assert length == shown * (1 if note.find("time-modification") is None else Fraction(2, 3))
            tuplets.update(mark.get("type") for mark in note.iter("tuplet"))
            if note.find("pitch") is not None:
                ties = [tie.get("type") for tie in note.findall("tie")]
                assert open_ties[voice, name_of(note)] == ties.count("stop")
                open_ties[voice, name_of(note)] = ties.count("start")
                struck += [] if "stop" in ties else [pitch_of(note)]
        assert len(set(lengths.values())) == 1 and (measure.get("implicit") or lengths[voice] == bar)
        assert tuplets["start"] == tuplets["stop"]
    assert not +open_ties
    return struck


@pytest.mark.parametrize("seed", range(20))
def test_any_notes_make_a_sound_score(seed):
    rng = np.random.default_rng(seed)
    beats = 1 + np.cumsum(rng.uniform(0.5, 0.7, 30))
    downbeats = beats[np.cumsum(rng.choice((2, 3, 4), 6))]
    grid = Grid(tuple(beats), tuple(downbeats), METRES[seed % 10], rng.choice(("Cb major", "A# minor", "G minor")))
    notes = []
    for instrument in ("piano", "cello", "my harp", "drums"):
        pitches = rng.permutation(np.arange(21, 109))[:50].tolist()
        onsets = rng.uniform(0, 12, 50)
        notes += [Note(at, at + rng.lognormal(-1, 1), pitch, 80, instrument) for at, pitch in zip(onsets, pitches)]
    notes = quantize(notes, grid, "1/32") if seed % 3 == 0 else notes
    write_notes(notes, "out.musicxml", grid=grid)
    parts = ElementTree.parse("out.musicxml").findall("part")
    assert len({len(part) for part in parts}) == 1
    for part, instrument in zip(parts, ("cello", "my harp", "piano", "drums"), strict=True):
        own = [note for note in notes if note.instrument == instrument != "drums"]
        slips = {note.pitch for note in own if instrument == "cello" and note.offset - note.onset < 0.3}
        written = check_part(part)
        assert sorted(written) == sorted(note.pitch for note in own if note.pitch in written or note.pitch not in slips)


def test_ties_rests_triplets_and_a_pickup():
    rows = [
        (3, 1, 67),
        (4, 1.5, 72),
        (5.5, 0.5, 74),
        (7, 2, 76),
        (9, 1 / 3, 77),
        (28 / 3, 1 / 3, 76),
        (29 / 3, 4 / 3, 74),
    ]
    root = score(rows)
    assert root.find("part/measure").attrib == {"number": "0", "implicit": "yes"}
    assert text(root) == (
        "G4:quarter | C5:quarter. D5:eighth r:quarter E5:quarter~ | "
        "E5:quarter F5:eighth3 E5:eighth3 D5:eighth3~ D5:quarter r:quarter"
    )


def test_syncopation_shows_the_middle_of_the_bar_and_six_eight_its_two_beats():
    assert text(score([(0, 1.5, 72), (1.5, 2.5, 74)])) == "C5:quarter. D5:eighth~ D5:half"
    jig = score([(0, 2 / 3, 72), (2 / 3, 2 / 3, 74), (4 / 3, 2 / 3, 76), (2, 2, 77)], "6/8")
    assert text(jig) == "C5:quarter D5:eighth~ D5:eighth E5:quarter | F5:half."


def test_loose_detached_playing_is_written_plainly():
    rows = [(0.04, 0.5, 72), (0.95, 0.3, 74), (1.54, 0.2, 76), (2.05, 1.7, 77), (3.97, 3.6, 79)]
    assert text(score(rows)) == "C5:quarter D5:eighth E5:eighth F5:half | G5:whole"


@pytest.mark.parametrize(
    ("key", "pitches", "names", "accidentals"),
    [
        ("Eb major", (63, 68, 66, 67), "Eb4 Ab4 F#4 G4", ["sharp"]),
        ("E major", (63, 68, 70, 71), "D#4 G#4 A#4 B4", ["sharp"]),
        ("D minor", (61, 70, 61, 60), "C#4 Bb4 C#4 C4", ["sharp", "natural"]),
        ("C major", (68, 69, 68, 67), "G#4 A4 Ab4 G4", ["sharp", "flat", "natural"]),
        ("Gb major", (71, 66, 65, 59), "Cb5 Gb4 F4 Cb4", []),
    ],
)
def test_pitches_are_spelt_for_the_key(key, pitches, names, accidentals):
    root = score([(beat, 1, pitch) for beat, pitch in enumerate(pitches)], key=key)
    assert text(root).replace(":quarter", "") == names
    assert [accidental.text for accidental in root.iter("accidental")] == accidentals


def test_a_piano_has_two_hands_and_a_held_bass_its_own_voice():
    root = score(
        [(0, 3, 41), (1, 0.9, 53), (1, 0.9, 57), (2, 0.9, 53), (2, 0.9, 57), (0, 3, 77)], "3/4", instrument="piano"
    )
    assert [clef.findtext("sign") for clef in root.iter("clef")] == ["G", "F"]
    assert [text(root, voice) for voice in "156"] == ["F5:half.", "r:quarter F3+A3:quarter F3+A3:quarter", "F2:half."]


def test_a_waltzs_chords_stay_in_the_left_hand_and_a_hymn_has_two_parts_to_a_staff():
    chords = [(beat, 0.9, pitch) for beat in (1, 2) for pitch in (57, 62, 65)]
    waltz = score([(0, 2, 83), (2, 1, 77), (0, 1, 50), *chords], "3/4", instrument="piano")
    assert text(waltz) == "B5:half F5:quarter"
    assert text(waltz, "5") == "D3:quarter A3+D4+F4:quarter A3+D4+F4:quarter"
    chords = ((48, 55, 60, 64), (53, 57, 60, 65), (55, 62, 67, 71), (48, 64, 67, 72))
    hymn = score([(beat, 1, pitch) for beat, chord in enumerate(chords) for pitch in chord], instrument="organ")
    assert text(hymn).replace(":quarter", "") == "C4+E4 C4+F4 G4+B4 E4+G4+C5"  # no hand spans the last C3 to E4


def test_a_singers_scoop_is_not_written_as_a_chord():
    rows = [(0, 0.9, 67), (0.92, 0.1, 68), (1.02, 0.8, 69), (1.84, 2, 71)]
    assert text(score(rows, instrument="voice")) == "G4:quarter A4:quarter B4:half"


def test_a_band_is_engraved_with_its_clefs_and_its_title_stays_text():
    players = {"drums": 42, "electric_bass": 33, "viola": 60, "voice": 55, "electric_guitar": 52}
    notes = [Note(n / 4, n / 4 + 0.2, pitch, 80, name) for name, pitch in players.items() for n in range(16)]
    write_notes(notes, "band.musicxml", title="<b>R&B</b>\x1b\udc80")
    root = ElementTree.parse("band.musicxml")
    assert root.findtext(".//work-title").strip() == "<b>R&B</b>"
    assert [name.text for name in root.iter("part-name")] == [
        "Voice",
        "Viola",
        "Electric guitar",
        "Electric bass",
        "Drums",
    ]
    clefs = [(clef.findtext("sign"), clef.findtext("clef-octave-change")) for clef in root.iter("clef")]
    assert clefs == [("G", "-1"), ("C", None), ("G", "-1"), ("F", "-1"), ("percussion", None)]
    needs.need(find_spec("verovio"), "verovio, from the test extra")
    import verovio

    engraver = verovio.toolkit()
    assert engraver.loadFile("band.musicxml")
    page = engraver.renderToSVG(1)
    assert page.count('class="note"') == len(notes) and page.count('class="beam"') == len(notes) // 2


def test_no_notes_make_one_empty_bar():
    assert text(score([])) == "r:None"
