import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from sostenuto.realtime.rack import catalogue, plugins
from sostenuto.realtime.rack.live_effects import LiveEffects
from sostenuto.realtime.rack.parameters import Parameter
from sostenuto.realtime.rig import Slot

from ... import needs
from . import cue


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The only place with plugins, and a cache of its own."""
    monkeypatch.setenv("VST3_PATH", str(tmp_path))
    monkeypatch.setattr(plugins, "_FOLDERS", {"linux": ()})
    monkeypatch.setattr(catalogue.platformdirs, "user_cache_dir", lambda *_, **__: str(tmp_path / "cache"))
    return tmp_path


def test_the_scan_lists_each_plugin_of_a_file_and_loads_it_only_once(folder, monkeypatch):
    shutil.copytree(cue.bundle(), "Cue.vst3")
    entries = {entry.name: entry for entry in catalogue.scan()}
    effect, synth = entries["Cue Effect"], entries["Cue Synth"]
    assert (effect.kind, synth.kind, synth.format) == ("effect", "synth", "VST3")
    assert effect.parameters[0] == Parameter("level", "number", 1, 0, 2, 0.002)
    assert [name for name, entry in entries.items() if entry.matches(Slot.parse("cue:plugin_name=cue synth"))] == [
        "Cue Synth"
    ]
    assert len({entry.id for entry in entries.values()}) == len(entries)
    monkeypatch.setenv("SOSTENUTO_PLUGIN_TIMEOUT", "0.001")
    assert {entry.name: entry for entry in catalogue.scan()} == entries
    os.utime(next(folder.glob("Cue.vst3/Contents/*/*")), (2e9, 2e9))
    assert "did not answer" in list(catalogue.scan())[-1].problem


def test_soundfonts_come_with_their_programs(folder, monkeypatch):
    monkeypatch.setenv("SOUNDFONT_PATH", str(folder))
    Path("text.sf2").write_text("hello")
    font = needs.soundfont()
    entries = list(catalogue.scan())
    [entry] = [entry for entry in entries if entry.matches(Slot(str(font)))]
    assert entry.matches(Slot(font.name.lower()))
    assert entry.parameters[0].labels[72] == "Clarinet" and font.parent.name not in f"{entry.id} {entry.name}"
    assert "not a SoundFont" in next(entry for entry in entries if entry.name == "text").problem


def test_every_built_in_knob_works_from_end_to_end(folder):
    noise = np.random.default_rng(0).normal(0, 0.02, (2560, 1)).astype(np.float32)
    for entry in catalogue.scan():
        if entry.kind != "effect" or not entry.live:
            continue
        for parameter in entry.parameters:
            assert parameter.accept(parameter.default) == parameter.default, (entry.name, parameter)
            chain = LiveEffects([Slot.parse(f"{entry.name}:{parameter.name}=cc1")], 16_000, 1)
            for value in (127, 0):
                chain.control(1, value)
                chain.process(noise)
            assert chain.check() == [], (entry.name, parameter)


@pytest.mark.parametrize("value", [2.5, -1, float("nan"), "loud", 10**400, None, []])
def test_a_parameter_refuses_what_is_not_its_value(value):
    kinds = Parameter("a", "number", 0), Parameter("b", "switch", True), Parameter("c", "choice", "1", choices=("1",))
    for parameter in kinds:
        with pytest.raises(ValueError):
            parameter.accept(value)


def test_windows_gets_the_file_inside_a_bundle():
    for name in ("A.vst3/Contents/x86_64-win/A.vst3", "A.vst3/Contents/arm64-win/A arm.vst3", "B.vst3"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).touch()
    assert plugins.loadable(Path("A.vst3"), "win-amd64") == Path("A.vst3/Contents/x86_64-win/A.vst3")
    assert plugins.loadable(Path("A.vst3"), "win-arm64").name == "A arm.vst3"
    assert plugins.loadable(Path("B.vst3"), "win-amd64") == Path("B.vst3")
    assert plugins.loadable(Path("A.vst3"), "macosx-14.0-arm64") == Path("A.vst3")
