import numpy as np
from sostenuto.core import Note, NoteOff, NoteOn, to_notes
from sostenuto.core.notes import in_order, to_events


def test_notes_of_one_pitch_on_several_instruments_survive_being_events():
    rng = np.random.default_rng(0)
    notes = []
    for instrument in ("drums", "cello", "piano"):
        times = np.sort(rng.uniform(0, 1000, (40, 2)), axis=None).reshape(-1, 2).tolist()
        notes += [Note(onset, offset, 38, 90, instrument, onset) for onset, offset in times]
    assert to_notes(to_events(notes)) == in_order(notes)


def test_a_note_off_without_an_instrument_ends_the_note_at_its_pitch():
    events = [NoteOn(1, 60, "flute", 1, 80), NoteOff(2, 60, "", 2), NoteOff(3, 72, "", 3)]
    assert to_notes(events) == [Note(1, 2, 60, 80, "flute", 1)]
