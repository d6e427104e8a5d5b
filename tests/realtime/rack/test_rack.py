import gc
import os
import platform
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pedalboard
import pytest
import soundfile
from sostenuto.core import Note, read_audio, write_notes
from sostenuto.core.audio import Tags, read_tags, write_audio
from sostenuto.realtime.rack.effects import Effects, Guard
from sostenuto.realtime.rack.hosted import HostedPlugin
from sostenuto.realtime.rig import Slot

from ... import needs
from ...sounds import RATE, TUNE, assert_same, offline, pitch_strength, play, sdr
from . import cue


def test_streaming_through_a_real_vst3_equals_running_it_whole(run, tune):
    path = needs.plugin("ZamComp")
    run("render", tune, "-o", "out.wav", "--effect", "zamcomp:threshold_db=-40,ratio=8")
    audio, plugin = read_audio(tune)[0][:, 0], pedalboard.load_plugin(str(path), {"threshold_db": -40, "ratio": 8})
    whole = plugin(audio, RATE)
    del plugin
    gc.collect()  # it writes to stderr as it goes, which must not be in some later test
    assert sdr(audio, whole) < 6
    np.testing.assert_allclose(read_audio("out.wav")[0][:, 0], whole, atol=1e-6)


@pytest.mark.parametrize("name, channels", [("ZamComp", 2), ("ZamCompX2", 1), ("ZaMaximX2", 2), ("PitchShift", 1)])
def test_any_channel_count_works_and_latency_is_compensated(run, name, channels):
    if name.startswith("Za"):
        needs.plugin(name)
    audio = np.tile(play(TUNE)[:, None], channels)
    soundfile.write("in.wav", audio, RATE, "FLOAT")
    run("render", "in.wav", "-o", "out.wav", "--effect", name + ":semitones=12" * (name == "PitchShift"))
    out = read_audio("out.wav")[0]
    assert out.shape[1] == channels and len(out) >= len(audio)
    if name == "PitchShift":
        assert np.argmax(np.abs(out) > 0.05) / RATE == pytest.approx(0.3, abs=0.03)
    else:
        assert np.corrcoef(out[: len(audio), -1], audio[:, -1])[0, 1] > 0.99


def test_effects_do_not_depend_on_how_the_stream_is_cut():
    audio, slots = play(TUNE)[:, None], [Slot("Compressor", {"threshold_db": -30.0, "ratio": 4.0}), Slot("reverb")]
    chain, cuts = Effects(slots, RATE, 1, 128), np.sort(np.random.default_rng(0).integers(len(audio), size=200))
    pieces = np.concatenate([chain.process(block) for block in np.split(audio, cuts)])
    np.testing.assert_array_equal(pieces, Effects(slots, RATE, 1, 128).process(audio))


def test_tails_are_kept_and_nothing_is_added_without_one(run, tune):
    run("render", tune, "-o", "plain.wav", "--effect", "Gain:gain_db=-6")
    run("render", tune, "-o", "echo.wav", "--effect", "Delay:delay_seconds=4.5,mix=0.5")
    assert soundfile.info("plain.wav").frames == soundfile.info(tune).frames
    assert soundfile.info("echo.wav").duration == pytest.approx(2.6 + 4.5, abs=0.03)


@pytest.mark.parametrize("synth", ["builtin", "soundfont", "Kars"])
def test_each_kind_of_synth_plays_the_notes_on_time(run, synth):
    spec = needs.soundfont() if synth == "soundfont" else needs.plugin(synth) if synth == "Kars" else synth
    write_notes([Note(n.onset, n.offset, n.pitch, 100, "piano") for n in TUNE[:3]], "in.mid")
    run("render", "in.mid", "-o", "out.flac", "--synth", spec)
    audio, rate = read_audio("out.flac")
    assert np.argmax(np.abs(audio[:, 0]) > 0.003) / rate == pytest.approx(0.3, abs=0.01)
    for note in TUNE[:3]:
        sound = audio[round(note.onset * rate) : round(note.offset * rate), 0]
        assert pitch_strength(sound, rate, note.pitch) > 20 * pitch_strength(sound, rate, note.pitch + 1.5)


def test_an_instrument_can_have_a_synth_of_its_own(run):
    write_notes([Note(0, 1, 48, 90, "cello"), Note(2, 3, 72, 90, "flute")], "in.mid")
    run("render", "in.mid", "-o", "out.wav", "--synth", f"cello={needs.plugin('Kars')}:volume=0")
    audio, rate = read_audio("out.wav")
    assert not audio[:rate].any() and pitch_strength(audio[:, 0], rate, 72) > 0.1


def test_audio_is_transcribed_played_and_mixed(run, tune):
    run(
        "render",
        tune,
        "-o",
        "wet.wav",
        "--synth",
        "builtin",
        "--instruments",
        "clarinet",
        "--highest",
        61,
        "--lowest",
        55,
    )
    assert_same(offline(*read_audio("wet.wav")), TUNE[:1])
    run("render", tune, "-o", "dry.wav", "--synth", "builtin", "--mix", 0)
    assert sdr(read_audio(tune)[0], read_audio("dry.wav")[0][:, :1]) > 80


def test_a_preset_keeps_its_parameters(run, tune):
    needs.plugin("ZamComp")
    run("plugins", "ZamComp:threshold_db=-50,ratio=10", "--save", "hard.vstpreset")
    run("render", tune, "-o", "a.wav", "--effect", "ZamComp:preset=hard.vstpreset")
    run("render", tune, "-o", "b.wav", "--effect", "ZamComp:threshold_db=-50,ratio=10")
    assert sdr(read_audio("a.wav")[0], read_audio("b.wav")[0]) > 40
    assert "1 to 20" in run("plugins", "zamcomp").out and "ZamComp" in run("plugins").out


@pytest.mark.parametrize("effect", ["Gain:gain_db=300", "Gain:gain_db=900"])
def test_runaway_levels_and_nans_never_reach_the_output(run, tune, effect):
    assert "runaway" in run("render", tune, "-o", "out.wav", "--effect", effect).err
    out = soundfile.read("out.wav")[0]
    assert np.isfinite(out).all() and np.abs(out).max() <= 1
    with pytest.warns(UserWarning):
        assert not Guard("synth").passes(np.array([0, np.nan]))


@pytest.mark.parametrize("fault, message", [("__builtin_trap();", "crashed"), ("for (;;) sleep(1);", "did not answer")])
def test_a_plugin_that_crashes_or_hangs_gives_a_message(run, tune, monkeypatch, fault, message):
    needs.need(platform.system() == "Linux", "Linux")
    folder = Path(f"Bad.vst3/Contents/{platform.machine()}-linux")
    folder.mkdir(parents=True)
    source = f"#include <unistd.h>\n__attribute__((constructor)) void start(void) {{ {fault} }}"
    subprocess.run(
        [needs.program("gcc"), "-shared", "-fPIC", "-xc", "-", "-o", folder / "Bad.so"],
        input=source,
        text=True,
        check=True,
    )
    if message != "crashed":
        monkeypatch.setenv("SOSTENUTO_PLUGIN_TIMEOUT", "2")
    run("render", tune, "-o", "out.wav", "--effect", "Bad.vst3", fails=message)
    assert not Path("out.wav").exists()


def test_mistakes_in_the_rack_are_explained(run, tune):
    Path("text.vst3").write_text("hello")
    mistakes = {
        "Flanger": "no plugin or effect",
        "Reverb:size=1": "room_size",
        "Reverb:room_size=7": "refuses",
        "Gain:gain_db=nan": "refuses",
        "text.vst3": "cannot load",
        "x/gone.vst3": "no plugin at",
    }
    for spec, cause in mistakes.items():
        run("render", tune, "-o", "out.wav", "--effect", spec, fails=cause)
    run("render", tune, "-o", "out.wav", "--synth", "Reverb", fails="is an effect")
    run("render", tune, "-o", tune, "--force", fails="never overwritten")


@pytest.mark.parametrize("fault, message", [(cue.CRASH, "crashed"), (cue.HANG, "did not answer")])
@pytest.mark.parametrize("kind", ["Effect", "Synth"])
def test_a_plugin_that_fails_in_mid_render_leaves_one_line_and_nothing_else(run, monkeypatch, kind, fault, message):
    soundfile.write("in.wav", np.r_[play(TUNE), cue.SAMPLE], RATE, "FLOAT")
    write_notes([*TUNE, Note(3, 4, 0)], "in.csv")
    load = HostedPlugin._load

    def load_and_grow_impatient(plugin):
        facts = load(plugin)
        plugin._patience = 1.5 if fault == cue.HANG else 60
        return facts

    monkeypatch.setattr(HostedPlugin, "_load", load_and_grow_impatient)
    source, flag = ("in.wav", "--effect") if kind == "Effect" else ("in.csv", "--synth")
    run("render", source, "-o", "out.mp3", flag, cue.spec(kind, fault=fault), fails=f"Cue {kind} {message}")
    assert sorted(path.name for path in Path().iterdir()) == ["in.csv", "in.wav"]
    needs.eventually(lambda: not cue.hosts())


@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM"])
def test_a_signal_ends_a_render_whose_plugin_hangs(how):
    soundfile.write("in.wav", np.full(4096, cue.SAMPLE), RATE, "FLOAT")
    words = ["render", "in.wav", "-o", "out.wav", "--effect", cue.spec("Effect", fault=cue.HANG)]
    environment = os.environ | {"SOSTENUTO_PLUGIN_TIMEOUT": "600"}
    command = [sys.executable, "-m", "sostenuto.app.cli", *words]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as render:
        needs.eventually(lambda: list(Path().glob(".*.part")))
        [host] = cue.hosts(render.pid)
        time.sleep(0.2)
        render.send_signal(getattr(signal, how))
        assert "Traceback" not in render.communicate(timeout=90)[1] and render.returncode
    assert [path.name for path in Path().iterdir()] == ["in.wav"] and not cue.alive(host)


def test_a_file_of_several_plugins_asks_for_a_name(run, tune):
    run("render", tune, "-o", "out.wav", "--effect", cue.bundle(), fails="'Cue Effect', 'Cue Synth'")
    run("render", tune, "-o", "out.wav", "--effect", cue.spec("Synth"), fails="is an instrument")
    run("render", tune, "-o", "out.wav", "--effect", cue.spec("effect", level=0.5, latency=2000))
    np.testing.assert_allclose(read_audio("out.wav")[0], read_audio(tune)[0] / 2, atol=1e-6)


@pytest.mark.parametrize("name, flags", [("o.mp3", ()), ("o.m4a", ()), ("o.opus", ()), ("o.wav", ("--bits", 16))])
def test_each_format_is_written_with_the_tags(run, name, flags):
    tags = Tags(title="Été", artist="Duo", album="One")
    with write_audio("in.flac", RATE, 1, tags=tags) as file:
        file.write(play(TUNE))
    run("render", "in.flac", "-o", name, "--effect", "Gain:gain_db=-6", *flags)
    audio, rate = read_audio(name)
    assert read_tags(name) == tags and audio.std() == pytest.approx(play(TUNE).std() / 2, rel=0.1)
    assert not flags or soundfile.info(name).subtype == "PCM_16"


def test_an_output_that_cannot_be_written_is_refused_first(run, tune):
    run("render", tune, "-o", "out.xyz", fails="cannot tell the format")
    run("render", tune, "-o", "out.mp3", "--bits", 16, fails="no bit depth")
    run("render", tune, "-o", "out.wav", "--bits", 12, fails="12 bits")
