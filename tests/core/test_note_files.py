from dataclasses import replace
from pathlib import Path

import mido
import numpy as np
import pytest
from sostenuto.core import Note, NoteOff, NoteOn, SostenutoError, SostenutoWarning, read_notes, write_notes
from sostenuto.core.formats.midi_messages import MidiEncoder

NOTES = [Note(0.5, 1.25, 61, 90, "flute"), Note(1.0, 2.0, 48, 70, "cello")]
CLEAN = "onset,offset,pitch,velocity,instrument\n0.5,1.25,61,90,flute\n1.0,2.0,48,70,cello\n"


def close(found, expected):
    rounded = [
        [replace(n, onset=round(n.onset, 2), offset=round(n.offset, 2)) for n in notes] for notes in (found, expected)
    ]
    return rounded[0] == rounded[1]


@pytest.mark.parametrize("suffix, options", [("csv", {}), ("mid", {}), ("mid", {"tempo": 67}), ("mid", {"mpe": True})])
def test_any_notes_survive_a_round_trip(suffix, options):
    rng = np.random.default_rng(1)
    onsets = np.cumsum(rng.integers(5, 40, 200)) / 100
    notes = [
        Note(t, t + 0.3, 30 + i % 60, int(rng.integers(1, 128)), rng.choice(["oboe", "piano"]))
        for i, t in enumerate(onsets)
    ]
    write_notes(notes, f"notes.{suffix}", **options)
    assert close(read_notes(f"notes.{suffix}"), notes)


def test_each_instrument_gets_a_named_track_a_channel_and_its_program():
    write_notes(NOTES, "notes.mid")
    tracks = mido.MidiFile("notes.mid").tracks[1:]
    assert [(t.name, t[1].program, t[1].channel) for t in tracks] == [("flute", 73, 0), ("cello", 42, 1)]


def test_mpe_bends_each_note_alone():
    chord = [Note(0, 1, 60, 80, "violin", bends=((0.5, 1.5),)), Note(0, 1, 64, 80, "violin")]
    write_notes(chord, "notes.mid", mpe=True)
    bent, steady = read_notes("notes.mid")
    assert bent.bends[0] == pytest.approx((0.5, 1.5), abs=0.01) and steady.bends == ()


@pytest.mark.parametrize("mpe", [False, True])
def test_a_note_off_always_goes_where_its_note_on_went(mpe):
    rng, encoder, sounding, held = np.random.default_rng(2), MidiEncoder({}, mpe=mpe), {}, set()
    for pitch in rng.integers(40, 80, 3000).tolist():
        name = sounding.pop(pitch, None)
        event = (
            NoteOff(0, pitch, name, 0)
            if name
            else NoteOn(0, pitch, sounding.setdefault(pitch, f"i{rng.integers(20)}"), 0, 80)
        )
        status, number, _ = encoder.process(event)[-1]
        (held.remove if name else held.add)((status & 15, number))
        assert mpe or status & 15 != 9
    assert held == {(message[0] & 15, message[1]) for message in encoder.closing()}


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", "\t").encode("utf-16-le"),
        CLEAN.replace(",", ";").replace(".", ",").encode(),
        f"My tune,,,,\n\n{CLEAN}\n,,,,\n".encode(),
        CLEAN.replace("\n", "\n(s),(s),MIDI,-,\n", 1).encode(),
        f"```csv\n{CLEAN}```\n".encode(),
        CLEAN.replace("0.5", "０．５").replace("61", "Ｃ＃４").encode(),
        b"Instrument,PITCH,Offset,Onset (s),Velocity\rFlute,C#4,1.25,0.5,90\r\rCello,c3,2,1,70",
    ],
)
def test_csv_as_spreadsheets_save_it(data):
    Path("notes.csv").write_bytes(data)
    assert read_notes("notes.csv") == NOTES


@pytest.mark.parametrize(
    "row, cause",
    [
        ("1,2,H4", "pitch"),
        ("2,1,60", "before it starts"),
        ("x,1,60", "onset"),
        ("nan,1,60", "onset"),
        ("#REF!,1,60", "onset"),
        ("1,5,2,5,60", "decimal"),
    ],
)
def test_a_bad_row_is_named_by_line_and_cause(row, cause):
    Path("notes.csv").write_text(f"onset,offset,pitch\n0,1,60\n{row}\n")
    with pytest.raises(SostenutoError, match=f"line 3: .*{cause}"):
        read_notes("notes.csv")


@pytest.mark.parametrize(
    "cell, seconds", [("1,200.5", 1200.5), ("1.200,5", 1200.5), ("1\xa0200,5", 1200.5), ("1,200", 1.2), ("1.200", 1.2)]
)
def test_a_mark_is_for_thousands_only_where_a_decimal_mark_follows(cell, seconds):
    Path("notes.csv").write_text(f"onset;duration;pitch\n{cell};1;60", encoding="utf-8")
    assert read_notes("notes.csv")[0].onset == seconds


def test_a_name_is_the_same_however_its_accents_are_stored():
    Path("notes.csv").write_text(CLEAN.replace("flute", "Flu\u0302te"), encoding="utf-8")
    assert read_notes("notes.csv")[0].instrument == "fl\xfbte"


@pytest.mark.parametrize("ending", ["\n", ",\n"])
def test_csv_as_basic_pitch_writes_it(ending):
    rows = "start_time_s,end_time_s,pitch_midi,velocity,pitch_bend", "1.0,2.0,48,70,0,1,-1,0", "0.5,1.25,61,90"
    Path("notes.csv").write_text(ending.join(rows))
    assert read_notes("notes.csv") == [replace(note, instrument="") for note in NOTES]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("title, page", [("Étude – n°1", "cp1252"), ("Этюд", "cp1251"), ("練習曲ポ表", "cp932")])
def test_csv_in_a_windows_code_page(title, page):
    Path("notes.csv").write_bytes(f"{title}\n{CLEAN}".encode(page))
    assert read_notes("notes.csv") == NOTES


def test_a_name_in_a_code_page_is_called_a_guess():
    Path("notes.csv").write_bytes(CLEAN.replace("flute", "flûte").encode("cp1252"))
    with pytest.warns(SostenutoWarning, match="is a guess"):
        assert [note.pitch for note in read_notes("notes.csv")] == [61, 48]


def test_a_name_loses_its_control_characters():
    Path("notes.csv").write_text(CLEAN.replace("flute", "\x1b[2Jmy\x07\x9bflute"), encoding="utf-8")
    assert read_notes("notes.csv")[0].instrument == "my_flute"


def test_a_name_cannot_become_a_formula():
    write_notes([Note(0, 1, 60, 80, "=1+1")], "notes.csv")
    assert ",'=1+1," in Path("notes.csv").read_text() and read_notes("notes.csv")[0].instrument == "=1+1"


@pytest.mark.parametrize("kind", [0, 1])
def test_midi_with_tempo_changes_the_pedal_and_an_unclosed_note(kind):
    tempo = mido.MidiTrack([mido.MetaMessage("set_tempo", tempo=1_000_000, time=480)])
    notes = mido.MidiTrack(
        [
            mido.Message("note_on", note=60),
            mido.Message("control_change", control=64, value=127),
            mido.Message("note_on", note=60, velocity=0, time=480),
            mido.Message("note_on", note=67),
            mido.Message("control_change", control=64, value=0, time=480),
            mido.MetaMessage("end_of_track", time=480),
        ]
    )
    tracks = [tempo, notes] if kind else [mido.merge_tracks([tempo, notes])]
    mido.MidiFile(type=kind, ticks_per_beat=480, tracks=tracks).save("notes.mid")
    assert [(n.onset, n.offset, n.pitch) for n in read_notes("notes.mid")] == [(0, 1.5, 60), (0.5, 2.5, 67)]


@pytest.mark.filterwarnings("ignore:.*cut short")
def test_damaged_midi_is_read_or_refused_but_never_crashes():
    write_notes(NOTES, "notes.mid")
    whole, rng, refused = Path("notes.mid").read_bytes(), np.random.default_rng(3), 0
    for _ in range(200):
        data = bytearray(whole[: rng.integers(len(whole) - 20, len(whole) + 60)])
        data[rng.integers(len(data))] = rng.integers(256)
        Path("bad.mid").write_bytes(data)
        try:
            read_notes("bad.mid")
        except SostenutoError:
            refused += 1
    assert 0 < refused < 200
