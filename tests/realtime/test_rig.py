from pathlib import Path

import pytest
from sostenuto.core import SostenutoError, read_audio
from sostenuto.realtime.rig import Route, Slot
from sostenuto.realtime.rig_file import read_rig

from ..sounds import sdr

RIG = 'version = 1\ninput = "Mikrofón"\n\n[[effects]]\nplugin = "Gain"\nparameters = { gain_db = -6.0206 }\n'


def test_specs():
    assert Slot.parse(r"cello=C:\VST3\A B.vst3:gain=-3,on=true,preset=C:\a,b.vstpreset") == Slot(
        r"C:\VST3\A B.vst3", {"gain": -3, "on": True}, r"C:\a,b.vstpreset", "cello"
    )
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
    ],
)
def test_a_mistake_is_named_by_line_and_cause(line, cause):
    Path("rig.toml").write_text(f"version = 1\n# mix = 1\n{line}\n")
    with pytest.raises(SostenutoError, match=f"line 3: .*{cause}"):
        read_rig(Path("rig.toml"))


def test_a_newer_rig_is_refused():
    Path("rig.toml").write_text("version = 3\nnovelty = 1")
    with pytest.raises(SostenutoError, match="newer"):
        read_rig(Path("rig.toml"))
