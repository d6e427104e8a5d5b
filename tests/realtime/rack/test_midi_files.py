"""MIDI files and drums through the synths."""

import subprocess
from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile
from sostenuto.core import Note, write_notes
from sostenuto.core.kit import PIECES

from ... import needs
from ...sounds import pitch_strength, sdr
from . import cue

RATE = 48_000
CLARINET = "c0 47"
HATS = (0, "open_hat"), (0.15, "closed_hat")


def write_midi(*tracks):
    """Each track is a list of seconds with a message in hexadecimal, or with a port's number."""
    file = mido.MidiFile(ticks_per_beat=500)
    for events in tracks:
        track, clock = file.add_track(), 0
        for seconds, what in events:
            port = isinstance(what, int)
            message = mido.MetaMessage("midi_port", port=what) if port else mido.Message.from_hex(what)
            track.append(message.copy(time=round(1000 * seconds) - clock))
            clock = round(1000 * seconds)
    file.save("in.mid")


def at_start(*messages):
    return [(0, message) for message in messages]


def rendered(run, *synths, source="in.mid"):
    run("render", source, "-o", "out.wav", "--force", *(word for synth in synths for word in ("--synth", synth)))
    return soundfile.read("out.wav", dtype="float32")[0].mean(axis=1)


def part(sound, start, end):
    return sound[round(start * RATE) : round(end * RATE)]


def has_pitch(sound, start, end, pitch):
    """A clarinet's fundamental can be weaker than its third partial, so it is weighed against its neighbours."""
    below, there, above = (pitch_strength(part(sound, start, end), RATE, pitch + step) for step in (-1, 0, 1))
    return there > max(0.03, 20 * below, 20 * above)


def spectrogram(sound):
    frames = np.pad(sound, (0, 3 * RATE))[: 3 * RATE].reshape(-1, 4800)
    return np.abs(np.fft.rfft(frames * np.hanning(4800)))


def likeness_to_fluidsynth(ours):
    """In dB, over the first three seconds."""
    command = ["fluidsynth", "-niq", "-r", str(RATE), "-O", "float", "-F", "true.wav", needs.soundfont(), "in.mid"]
    subprocess.run(command, check=True, capture_output=True)
    return sdr(spectrogram(soundfile.read("true.wav")[0].mean(axis=1)), spectrogram(ours))


def test_a_file_sounds_as_it_does_in_fluidsynth_and_ends_with_its_sound(run):
    write_midi(
        [*at_start("c0 50", "b0 07 50", "b0 0a 10", "b0 5b 70"), (0.2, "90 40 60"), (0.6, "b0 0b 40"), (1, "e0 00 60")]
        + [(1.3, "b0 01 7f"), (1.6, "b0 40 7f"), (1.8, "80 40 00"), (2.5, "b0 40 00"), (40, "b0 07 64")],
        [*at_start("b1 00 08", "c1 04", "b1 65 00", "b1 64 02", "b1 06 43"), (0.5, "91 30 70"), (2, "81 30 00")],
        [*at_start("c9 19"), (0.4, "99 24 70"), (0.5, "89 24 00"), (1.4, "99 26 70"), (1.5, "89 26 00")],
    )
    ours = rendered(run, needs.soundfont())
    assert likeness_to_fluidsynth(ours) > 20
    assert len(ours) < 8 * RATE and np.abs(ours[-100:]).max() < 1e-4


def random_band(random):
    """A track for each of several channels, with controllers of every kind among its notes."""
    resets = ["f0 7e 7f 09 01 f7", "f0 41 10 42 12 40 00 7f 00 41 f7", "f0 43 10 4c 00 00 7e 00 f7"]
    tracks = [at_start(random.choice(resets))]
    for channel in (9, *random.choice([0, 1, 5, 10, 15], 3, replace=False)):
        events = at_start(f"b{channel:x} 00 {random.choice([0, 0, 8]):02x}", f"c{channel:x} {random.integers(128):02x}")
        for start in 0.1 + 0.35 * np.arange(7) + random.uniform(0, 0.1, 7):
            key, value = random.integers(36, 80), random.integers(40, 128)
            controller = random.choice([1, 7, 8, 10, 11, 64, 65, 66, 91, 93, 121, 123])
            other = random.choice([f"e{channel:x} 00", f"d{channel:x}", f"c{channel:x}", f"a{channel:x} {key:02x}"])
            events += [(start, f"9{channel:x} {key:02x} 60"), (start + 0.05, f"{other} {value:02x}")]
            events += [(start + 0.1, f"b{channel:x} {controller:02x} {value:02x}")]
            events += [(start + 0.2, f"8{channel:x} {key:02x} 00")]
        tracks.append([*events, (3, f"b{channel:x} 07 64")])
    return tracks


@pytest.mark.parametrize("seed", [0, 9])
def test_any_band_sounds_as_it_does_in_fluidsynth(run, seed):
    write_midi(*random_band(np.random.default_rng(seed)))
    assert likeness_to_fluidsynth(rendered(run, needs.soundfont())) > 20


def test_a_controller_after_the_last_note_shapes_its_tail(run):
    write_midi([(0, "99 31 7f"), (0.1, "89 31 00"), (0.5, "b9 78 00"), (3, "b9 07 64")])
    assert likeness_to_fluidsynth(rendered(run, needs.soundfont())) > 20


@pytest.mark.parametrize("synth", ["builtin", "plugin"])
def test_other_synths_get_one_parts_controllers_and_hold_a_shared_key(run, synth):
    spec = cue.spec("Synth") if synth == "plugin" else synth
    swell = [*at_start(CLARINET), (0, "90 45 60"), (0.5, "b0 0b 20"), (1, "b0 0b 7f"), (1.5, "80 45 00")]
    write_midi(swell)
    sound = rendered(run, spec)
    assert part(sound, 0.6, 1).std() < 0.3 * min(part(sound, 0.1, 0.5).std(), part(sound, 1.1, 1.5).std())
    write_midi(swell, [*at_start("c1 47", "b1 0b 00"), (0.2, "91 45 60"), (0.3, "81 45 00")])
    sound = rendered(run, spec)
    assert part(sound, 0.6, 1).std() == pytest.approx(part(sound, 0.05, 0.2).std(), rel=0.05)


def test_ports_have_their_own_channels_and_tracks_their_own_keys(run):
    write_midi(
        [*at_start(0, CLARINET), (0, "90 3c 60"), (1.5, "80 3c 00")],
        [*at_start(0), (0.2, "90 3c 60"), (0.4, "80 3c 00")],
        [*at_start(7, CLARINET, "e0 7f 7f"), (2, "90 45 60"), (2.5, "80 45 00")],
    )
    sound = rendered(run, needs.soundfont())
    assert has_pitch(sound, 1.1, 1.5, 60) and part(sound, 1.1, 1.5).std() > 0.5 * part(sound, 0.05, 0.2).std()
    assert has_pitch(sound, 2.1, 2.5, 71)


def test_an_mpe_zone_bends_widely_follows_its_manager_and_has_no_drums(run):
    zone = at_start("b0 65 00", "b0 64 06", "b0 06 0f", CLARINET)
    notes = [(0, "e9 00 48"), (0, "99 3c 60"), (0.5, "e0 00 00"), (1, "89 3c 00")]
    write_midi(zone + notes)
    sound = rendered(run, needs.soundfont())
    assert has_pitch(sound, 0.1, 0.5, 66) and has_pitch(sound, 0.6, 1, 64)


def test_a_note_or_pedal_that_is_never_released_leaves_no_long_tail(run):
    write_midi([*at_start("c0 13", "b0 40 7f"), (0, "90 3c 60"), (1, "b0 07 64")])
    assert len(rendered(run, needs.soundfont())) < 8 * RATE


def test_a_program_replaces_the_files_and_an_instruments_synth_takes_its_notes(run):
    font, note = needs.soundfont(), [(0, "90 3c 60"), (0.5, "80 3c 00")]
    write_midi(at_start(CLARINET) + note)
    clarinet = rendered(run, font)
    write_midi(at_start("c0 49") + note)
    assert sdr(part(clarinet, 0, 0.5), part(rendered(run, f"{font}:program=72"), 0, 0.5)) > 40
    write_midi(at_start("c0 49") + note, [*at_start("c1 2a"), (1, "91 30 60"), (1.5, "81 30 00")])
    sound = rendered(run, font, "flute=" + cue.spec("Synth", level=0))
    assert np.abs(part(sound, 0, 0.99)).max() < 1e-5 and part(sound, 1, 1.5).std() > 1e-3


@pytest.mark.parametrize("name", ["out.wav", "out.mp3"])
def test_a_file_with_no_notes_is_remarked_on(run, name):
    write_midi(at_start(CLARINET))
    assert "holds no notes" in run("render", "in.mid", "-o", name).err


def test_mistakes_with_soundfonts_are_explained(run):
    font = needs.soundfont()
    write_notes([Note(0, 0.2, 60)], "in.csv")
    with font.open("rb") as file:
        Path("cut.sf2").write_bytes(file.read(100_000))
    Path("text.sf2").write_text("hello")
    mistakes = {
        f"{font}:program=129": "0 to 128",
        f"{font}:program=1.5": "refuses",
        f"{font}:program=100,bank=8": "no program 100 in bank 8",
        f"{font}:bank=77": "no bank 77",
        f"drums={font}:program=100": "no program 100 in bank 128",
        f"{font}:volume=1": "no parameter",
        "cut.sf2": "damaged",
        "text.sf2": "not a SoundFont",
    }
    for spec, cause in mistakes.items():
        run("render", "in.csv", "-o", "out.wav", "--synth", spec, fails=cause)
    assert "Clarinet" in next(line for line in run("plugins", font).out.splitlines() if line.split()[:2] == ["72", "0"])


def median_frequency(sound):
    power = np.cumsum(np.abs(np.fft.rfft(sound)) ** 2)
    return np.searchsorted(power, power[-1] / 2) * RATE / len(sound)


@pytest.mark.parametrize("synth", ["builtin", "font", "font with a program", "drums=font", "plugin"])
@pytest.mark.parametrize("source", ["in.csv", "in.mid"])
def test_drums_sound_as_drums(run, synth, source):
    if "font" in synth:
        synth = synth.replace("font", str(needs.soundfont())).replace(" with a program", ":program=74")
    order = ["kick", "low_tom", "high_tom", "closed_hat", "crash"]
    hits = [Note(index, index + 0.1, PIECES[name], 110, "drums") for index, name in enumerate(order)]
    write_notes([*hits, Note(6, 6.1, 60, 80, "flute")], source)
    sound = rendered(run, cue.spec("Synth") if synth == "plugin" else synth, source=source)
    kick, low_tom, high_tom, hat, crash = (median_frequency(part(sound, index, index + 0.3)) for index in range(5))
    assert kick < 250 and low_tom < high_tom < 800 and min(hat, crash) > 2000
    assert part(sound, 4.4, 4.6).std() > 0.1 * part(sound, 4, 4.1).std(), "a cymbal rings past its note-off"


def test_a_plugin_that_is_given_the_drums_gets_their_keys_on_channel_10(run):
    write_notes([Note(0, 0.5, 69, 100, "drums")], "alone.csv")
    write_notes([Note(0, 0.5, 69, 100, "drums"), Note(1, 1.5, 60, 100, "flute")], "band.csv")
    for source, synth in {"alone.csv": cue.spec("Synth"), "band.csv": "drums=" + cue.spec("Synth")}.items():
        sound = rendered(run, synth, source=source)
        assert sound[0] == pytest.approx(-0.2) and has_pitch(sound, 0, 0.5, 69)
    assert has_pitch(sound, 1, 1.5, 60)


def test_a_closed_hat_chokes_an_open_one(run):
    open_hat, closed_hat = (Note(at, at + 0.1, PIECES[name], 100, "drums") for at, name in HATS)
    write_notes([open_hat], "open.csv")
    write_notes([open_hat, closed_hat], "closed.csv")
    ringing, choked = (rendered(run, "builtin", source=name) for name in ("open.csv", "closed.csv"))
    assert len(choked) < 0.4 * RATE and part(ringing, 0.4, 0.5).std() > 1e-3


def test_a_synths_latency_is_taken_out_and_its_hiss_is_no_tail(run):
    write_notes([Note(0.25, 0.5, 69, 100, "flute"), Note(0.75, 1, 69, 100, "cello")], "in.csv")
    late, prompt = cue.spec("Synth", latency=3000, hiss=1), "cello=" + cue.spec("Synth")
    sound = rendered(run, late, prompt, source="in.csv")
    edges = np.flatnonzero(np.abs(sound) > 0.1)
    assert (edges[0], edges[edges > 0.6 * RATE][0], len(sound)) == (0.25 * RATE, 0.75 * RATE, RATE)
