"""MIDI files, built byte by byte. At 500 ticks a beat and the default tempo, a tick is a millisecond."""

import struct
import warnings
from pathlib import Path

import mido
import numpy as np
import pytest
from sostenuto.core import SostenutoError, SostenutoWarning, read_notes
from sostenuto.core.formats.midi_reader import note_instruments
from sostenuto.core.formats.midi_sequence import read_sequence

END = "ff2f00"
TWO_NOTES = [(0.5, 1.0, 60), (1.5, 2.0, 64)]
FIRST, SECOND = [(500, "903c60"), (1000, "803c00")], [(1500, "904060"), (2000, "804000")]


def events(*timed):
    data, clock = b"", 0
    for tick, text in timed:
        data += bytes(mido.midifiles.meta.encode_variable_int(tick - clock)) + bytes.fromhex(text)
        clock = tick
    return data


def chunk(body, kind=b"MTrk", error=0):
    return kind + struct.pack(">I", len(body) + error) + body


def track(*timed, error=0):
    return chunk(events(*timed, (timed[-1][0], END)), error=error)


def file(*chunks, count=None, division=500, kind=1, extra=b""):
    count = sum(each.startswith(b"MTrk") for each in chunks) if count is None else count
    return chunk(struct.pack(">HHH", kind, count, division) + extra, b"MThd") + b"".join(chunks)


def riff(data):
    return b"RIFF" + struct.pack("<I", len(data) + 12) + b"RMIDdata" + struct.pack("<I", len(data)) + data


def rpn(number, high, low=None, channel=0, at=0):
    pairs = [(101, 0), (100, number), (6, high)] + [(38, low)] * (low is not None)
    return [(at, f"b{channel:x}{controller:02x}{value:02x}") for controller, value in pairs]


def sysex(body):
    return 0, f"f0{len(body) // 2 + 1:02x}{body}f7"


def notes(data):
    Path("a.mid").write_bytes(data)
    return read_notes("a.mid")


def spans(data):
    return [(round(note.onset, 3), round(note.offset, 3), note.pitch) for note in notes(data)]


def heard(data):
    """Each note's pitch at its end, bends included."""
    return [round(note.pitch + (note.bends[-1][1] if note.bends else 0), 2) for note in notes(data)]


ODD_FILES = {
    "an unknown chunk": file(track(*FIRST), chunk(b"has MTrk in it", b"XFIH"), track(*SECOND)),
    "an unknown chunk that the header counts": file(chunk(b"", b"XFIH"), track(*FIRST, *SECOND), count=2),
    "a longer header": file(track(*FIRST, *SECOND), extra=b"\0\0"),
    "more tracks than the header says": file(track(*FIRST), track(*SECOND), count=1),
    "a track longer than it says": file(track(*FIRST, error=-6), track(*SECOND, error=-6)),
    "a track shorter than it says": file(track(*FIRST, error=9), track(*SECOND, error=900)),
    "no end of track": file(chunk(events(*FIRST)), chunk(events(*SECOND))),
    "an early end of track": file(track(*FIRST, (1200, END), *SECOND)),
    "padding": file(track(*FIRST) + b"\0", track(*SECOND)) + b"\x1a" * 50,
    "a RIFF wrapper": riff(file(track(*FIRST, *SECOND))),
    "impossible metas": file(track((0, "ff59024009"), (0, "ff5800"), (0, "ff5103000000"), *FIRST, *SECOND)),
    "an unknown meta": file(track(*FIRST, (1400, "ff60020102"), *SECOND)),
    "a name in a code page": file(track((0, "ff0302e981"), *FIRST, *SECOND)),
    "running status after SysEx": file(track((500, "903c60"), (600, "f0027df7"), (1000, "3c00"), *SECOND)),
    "running status after a meta": file(track((500, "903c60"), (600, "ff010141"), (1000, "3c00"), *SECOND)),
    "an escape": file(track(*FIRST, (1100, "f701fa"), (1500, "f703904060"), SECOND[1])),
    "clock bytes": file(track(*FIRST, (1100, "f8"), (1200, "f20000"), *SECOND)),
    "a velocity over 127": file(track((500, "903cff"), FIRST[1], *SECOND)),
    "SMPTE time": file(track((0, "ff5103100000"), *FIRST, *SECOND), division=(256 - 25) << 8 | 40),
    "note-offs in another track": file(track(FIRST[0], SECOND[0]), track(FIRST[1], SECOND[1])),
    "type 2 with one sequence": file(track(*FIRST, *SECOND), kind=2),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ODD_FILES)
def test_files_that_players_accept_are_read_whole(kind):
    assert spans(ODD_FILES[kind]) == TWO_NOTES


def test_a_file_cut_short_gives_what_it_holds_with_a_warning():
    with pytest.warns(SostenutoWarning, match="cut short"):
        assert spans(file(track(*FIRST, *SECOND))[:-12]) == TWO_NOTES[:1]


def test_a_sysex_in_parts_arrives_whole_on_its_tracks_port():
    notes(file(track((0, "c005"), (0, "ff210103"), (10, "f0027d01"), (20, "f70202f7"))))
    assert [(each.port, each.data.hex()) for each in read_sequence("a.mid").messages] == [
        (3, "c005"),
        (3, "f07d0102f7"),
    ]


@pytest.mark.parametrize(
    "setup, pitch",
    [
        (rpn(2, 69), 65),
        (rpn(1, 96, 0), 60.5),
        ([*rpn(0, 2, 50), (0, "e00000")], 57.5),
        ([(0, "e00060"), *rpn(0, 12)], 66),
        ([*rpn(0, 2), (0, "b06301"), (0, "b06208"), (0, "b00640"), (0, "e00060")], 61),
        ([*rpn(0, 2), (0, "b0657f"), (0, "b0647f"), (0, "b00640"), (0, "e00060")], 61),
        ([(0, "e00060"), (0, "b07900")], 60),
        ([sysex("7f7f0404003d")], 57),
        ([*rpn(2, 69), sysex("7e7f0901")], 60),
    ],
    ids=["coarse", "fine", "cents", "range", "NRPN", "null RPN", "reset", "master tuning", "GM on"],
)
def test_tuning_and_bend_ranges(setup, pitch):
    assert heard(file(track(*setup, *FIRST))) == [pitch]


@pytest.mark.parametrize("ports", [("ff210100", "ff210101"), ("ff090141", "ff090142")], ids=["numbered", "named"])
def test_each_port_has_channels_of_its_own(ports):
    data = file(track((0, ports[0]), *FIRST), track((0, ports[1]), (0, "c049"), (0, "e00060"), *SECOND))
    assert heard(data) == [60, 65] and [note.instrument for note in notes(data)] == ["piano", "flute"]
    assert list(note_instruments(read_sequence("a.mid")).values()) == ["piano", "flute"]


@pytest.mark.parametrize("manager", [0, 15])
def test_an_mpe_zone_sets_the_bend_range_has_no_drums_and_follows_its_manager(manager):
    zone = [*rpn(6, 15, channel=manager), (0, f"c{manager:x}49"), (0, f"e{manager:x}0060"), (0, f"b{manager:x}407f")]
    data = file(track(*zone, (0, "e90042"), (500, "993c60"), (1000, "893c00"), (1500, f"b{manager:x}4000")))
    assert heard(data) == [62.5] and spans(data) == [(0.5, 1.5, 60)] and notes(data)[0].instrument == "flute"


def test_a_range_set_on_one_mpe_member_holds_for_all():
    assert heard(file(track(*rpn(6, 4), *rpn(0, 24, channel=1), (0, "e20060"), (5, "923c60"), (9, "823c00")))) == [72]


@pytest.mark.parametrize(
    "setup, channel, drums",
    [
        ([*rpn(6, 4), *rpn(2, 70, channel=9)], 9, True),
        ([(0, "ff0305" + b"piano".hex())], 9, True),
        ([sysex("41104212401a15020f")], 10, True),
        ([sysex("41104212401015001b")], 9, False),
        ([sysex("43104c00007e00"), (0, "b2007f")], 2, True),
        ([(0, "b2007f")], 2, False),
        ([(0, "b20078")], 2, True),
    ],
    ids=["outside a zone", "under a title", "GS on", "GS off", "XG", "a GS variation", "GM2"],
)
def test_which_channels_are_drums(setup, channel, drums):
    [note] = notes(file(track(*setup, (500, f"9{channel:x}2660"), (600, f"8{channel:x}2600"))))
    assert (note.instrument == "drums", note.pitch) == (drums, 38)


def test_a_note_off_does_not_end_another_parts_note_on_the_same_key():
    long, short = [(500, "904360"), (4000, "804300")], [(1000, "904360"), (1500, "804300")]
    assert spans(file(track(*long), track(*short))) == [(0.5, 4, 67), (1, 1.5, 67)]
    assert spans(file(track(*sorted(long + short)))) == [(0.5, 1, 67), (1, 4, 67)]
    assert spans(file(track(long[0], *short, (9000, END)))) == [(0.5, 1, 67), (1, 1.5, 67)]


def test_the_sostenuto_pedal_holds_only_the_keys_that_were_down():
    data = file(track(FIRST[0], (600, "b0427f"), FIRST[1], *SECOND, (3000, "b04200")))
    assert spans(data) == [(0.5, 3, 60), (1.5, 2, 64)]


def test_a_key_struck_again_stays_in_the_sostenuto_pedal():
    again = (1500, "903c60"), (2000, "803c00")
    data = file(track(FIRST[0], (600, "b0427f"), FIRST[1], *again, (3000, "b04200")))
    assert spans(data) == [(0.5, 1.5, 60), (1.5, 3, 60)]


def test_well_formed_files_give_the_messages_and_times_that_mido_gives():
    rng = np.random.default_rng(4)
    tracks = [mido.MidiTrack() for _ in range(3)]
    for _ in range(600):
        status, *values = 0x80 + int(rng.integers(0x70)), *rng.integers(128, size=2).tolist()
        message = mido.Message.from_bytes([status, *values][: 2 if 0xC0 <= status < 0xE0 else 3])
        if rng.random() < 0.1:
            message = mido.MetaMessage("set_tempo", tempo=int(rng.integers(200_000, 900_000)))
        tracks[rng.integers(3)].append(message.copy(time=int(rng.choice([0, 7, 20_000]))))
    mido.MidiFile(tracks=tracks, ticks_per_beat=96).save("a.mid")
    theirs = list(mido.MidiFile("a.mid"))
    times = [time for time, each in zip(np.cumsum([each.time for each in theirs]), theirs) if not each.is_meta]
    ours = read_sequence("a.mid").messages
    assert [each.data for each in ours] == [bytes(each.bytes()) for each in theirs if not each.is_meta]
    assert [each.seconds for each in ours] == pytest.approx(times)


def test_no_damage_crashes_the_reader_or_gives_impossible_notes():
    whole = file(track(*rpn(6, 15), *rpn(2, 60), sysex("7f7f0404003d"), (0, "e00060"), *FIRST), track(*SECOND))
    rng, read = np.random.default_rng(5), 0
    warnings.simplefilter("ignore", SostenutoWarning)
    for _ in range(400):
        data = np.frombuffer(whole, np.uint8).copy()
        data[rng.integers(len(data), size=3)] = rng.integers(256, size=3)
        try:
            found = notes(data.tobytes())
        except SostenutoError:
            continue
        read += 1
        assert all(0 <= note.onset < note.offset and 0 <= note.pitch < 128 and note.velocity < 128 for note in found)
    assert read > 200
