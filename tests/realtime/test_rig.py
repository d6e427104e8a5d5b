import json
from dataclasses import fields, replace
from pathlib import Path

import pytest
from sostenuto.app.parser import build
from sostenuto.app.setups import rig_from, settings_from
from sostenuto.core import Settings, SostenutoError, read_audio
from sostenuto.realtime.presets import PRESETS, with_preset
from sostenuto.realtime.rig import Controls, Knob, Rig, Route, Slot
from sostenuto.realtime.rig_file import read_rig, rig_from_data, rig_from_text, rig_to_data, rig_to_text

from ..sounds import sdr

FIXTURES = Path(__file__).parents[1] / "fixtures"
RIG = 'version = 1\ninput = "Mikrofón"\n\n[[effects]]\nplugin = "Gain"\nparameters = { gain_db = -6.0206 }\n'


def test_specs():
    assert Slot.parse(r"cello=C:\VST3\A B.vst3:gain=-3,on=true,preset=C:\a,b.vstpreset") == Slot(
        r"C:\VST3\A B.vst3", {"gain": -3, "on": True}, r"C:\a,b.vstpreset", "cello"
    )
    assert Slot.parse("Gain:gain_db=CC7:-30..0.5, mix=cc1").knobs == {"gain_db": Knob(7, -30, 0.5), "mix": Knob(1)}
    assert [Route.parse(text) for text in ("3", "Synth 128:0", "Synth@2")] == [
        Route(None, 3),
        Route("Synth 128:0"),
        Route("Synth", 2),
    ]


def test_a_saved_rig_holds_the_whole_set_up_and_options_override_it(run):
    setup = (
        "--input usb --channel 2 --latency 35 --route cello=rack@2 --effect gate:ratio=4 --synth flute=builtin --mix 0"
    )
    run("live", *setup.split(), "--save-rig", "a.toml")
    run("live", "--rig", "a.toml", "--lowest", "E2", "--save-rig", "b.toml")
    rig = read_rig(Path("b.toml"))
    assert (rig.input, rig.channel, rig.mix, rig.settings.latency, rig.settings.lowest) == ("usb", 2, 0, 35, 40)
    assert rig.routes == {"cello": Route("rack", 2)}
    assert rig.effects + rig.synths == (Slot("gate", {"ratio": 4}), Slot("builtin", instrument="flute"))


def test_a_preset_overrides_the_rig_and_options_override_both(run):
    first = "--latency 99 --tuning 415 --transpose 3 --scale Dm --gate=-50dB --save-rig a.toml"
    second = "--rig a.toml --preset voice --lowest C3 --transpose 0 --gate off --save-rig b.toml"
    run("live", *first.split())
    run("live", *second.split())
    rig = read_rig(Path("b.toml"))
    assert read_rig(Path("a.toml")).controls.gate == -50 and rig.controls == Controls(scale="Dm", expression=True)
    assert rig.settings == Settings(
        instruments=("voice",), monophonic=True, bends=True, lowest=48, highest=84, tuning=415
    )


def test_the_engine_bends_as_far_as_the_midi_can():
    rig = rig_from(build().parse_args(["live", "--mpe"]))
    assert rig.settings.bend_range == rig_from_text(rig_to_text(rig)).settings.bend_range == 48
    assert replace(rig, mpe=False).settings.bend_range == 2
    assert settings_from(build().parse_args(["transcribe", "song.wav", "--mpe"])).bend_range == 48


def test_rig_2():
    assert read_rig(FIXTURES / "rig-2.toml") == Rig(
        input="USB",
        channel=2,
        settings=Settings(latency=40, instruments=("voice", "drums"), bends=True, drums=True, kit="cajon"),
        controls=Controls(
            transpose=-12, scale="F# minor", velocity_curve="soft", gate=-52.5, expression=True, mute_cc=81
        ),
        midi_in="Pedals",
        midi_out="Rack",
        mpe=True,
        routes={"drums": Route("Sampler", 16)},
        effects=(Slot("NoiseGate", {"threshold_db": -50}, bypass=True),),
        synths=(Slot("FluidR3_GM.sf2", {"program": 74}, instrument="voice"),),
        post_effects=(Slot("Reverb", knobs={"wet_level": Knob(11, 0, 0.6)}),),
        output="Headphones",
        mix=0.8,
    )


def test_rigs_survive_as_text_and_as_json():
    stored = [read_rig(FIXTURES / name) for name in ("rig-1.toml", "rig-2.toml")]
    for rig in [Rig(), *stored, *(with_preset(stored[0], name) for name in PRESETS)]:
        assert rig_from_text(rig_to_text(rig)) == rig_from_data(json.loads(json.dumps(rig_to_data(rig)))) == rig
    assert set(rig_to_data(with_preset(stored[0], "piano"))["settings"]) | {"drums", "bend_range"} == {
        field.name for field in fields(Settings)
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_rig_saved_on_windows(run, tune, encoding):
    Path("rig.toml").write_bytes(RIG.replace("\n", "\r\n").encode(encoding))
    assert read_rig(Path("rig.toml")).input == "Mikrofón"
    run("render", tune, "-o", "out.wav", "--rig", "rig.toml")
    assert sdr(read_audio(tune)[0] / 2, read_audio("out.wav")[0]) > 60


@pytest.mark.parametrize(
    "line, cause",
    [
        ("mix = 3", "0 to 1"),
        ('mix = "wet"', "a number"),
        ("mixx = 1", "did you mean mix"),
        (r'input = "C:\Users"', "single quotes"),
        (r'input = "C:\new"', "single quotes"),
        ("settings = { latency = 1 }", "20 to 150"),
        ("effects = [1]", "tables"),
        ("mix =\u00a00.5", "non-breaking"),
        ("input = “USB”", "straight quotes"),
        ('controls = { scale = "C sad" }', "no scale"),
        (f"controls = {{ transpose = 1{'0' * 400} }}", "too large"),
        ('effects = [{ plugin = "Gain", knobs = { gain_db = { cc = 128 } } }]', "0 to 119"),
    ],
)
def test_a_mistake_is_named_by_line_and_cause(line, cause):
    Path("rig.toml").write_text(f"version = 1\n# mix = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(SostenutoError, match=f"line 3: .*{cause}"):
        read_rig(Path("rig.toml"))


def test_a_newer_rig_is_refused():
    Path("rig.toml").write_text("version = 3\nnovelty = 1")
    with pytest.raises(SostenutoError, match="newer"):
        read_rig(Path("rig.toml"))
