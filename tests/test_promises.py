"""What has been released keeps working. Add to these fixtures and lists; never change what is in them."""

import importlib
import inspect
import shutil
from pathlib import Path

import pytest
import soundfile
from sostenuto.app.studio.project import read_project
from sostenuto.core import Note, read_audio, read_notes
from sostenuto.core.instruments import orchestra
from sostenuto.offline import identify
from sostenuto.realtime.rig import Route, Slot
from sostenuto.realtime.rig_file import read_rig

from .sounds import RATE, line, play

FIXTURES = Path(__file__).with_name("fixtures")
NOTES = [Note(0.25, 0.75, 60, 90, "flute"), Note(0.5, 1.0, 43, 70, "cello")]
API = {
    "core.Bend": "time pitch instrument emitted semitones",
    "core.Note": "onset offset pitch velocity instrument emitted bends",
    "core.NoteOff": "time pitch instrument emitted",
    "core.NoteOn": "time pitch instrument emitted velocity",
    "core.Settings": "latency method instruments sensitivity lowest highest monophonic tuning bends",
    "core.read_audio": "path seconds",
    "core.read_notes": "path",
    "core.to_notes": "events",
    "core.write_notes": "notes path tempo mpe",
    "realtime.Engine": "rate settings",
    "offline.Sampling": "bases sweeps prior seed",
    "offline.extract": "path notes folder others method format force progress",
    "offline.identify": "path count among method progress",
    "offline.learn": "name sources program polyphonic force progress",
    "offline.rank": "path progress",
    "offline.separate": "path folder into notes method format sampling force progress",
    "offline.transcribe": "path settings live progress",
    "core.Grid": "beats downbeats metre key",
    "core.quantize": "notes grid step",
    "offline.isolate": "path names out notes method bits sampling force progress",
    "offline.remove": "path names out notes method bits sampling force progress",
    "offline.tempo": "path metre key progress",
}


@pytest.mark.parametrize("name", API)
def test_the_public_api(name):
    package, member = name.split(".")
    module, promised = importlib.import_module(f"sostenuto.{package}"), API[name].split()
    assert member in module.__all__
    assert list(inspect.signature(getattr(module, member)).parameters)[: len(promised)] == promised


def test_instrument_model_1():
    Path("home/instruments").mkdir(parents=True)
    shutil.copy(FIXTURES / "instrument-1.npz", "home/instruments/reed.npz")
    [model] = orchestra(["reed"])
    assert (model.program, model.low, model.high, model.monophonic) == (20, 48, 79, True)
    soundfile.write("tune.wav", play(line("", [62, 64, 65, 62]), partials=(1, 0.1, 0.6, 0.1, 0.1, 0.7, 0.5)), RATE)
    assert identify("tune.wav", count=1)[0].name == "reed"


def test_rig_1():
    rig = read_rig(FIXTURES / "rig-1.toml")
    assert (rig.input, rig.channel, rig.midi_out, rig.output, rig.mix) == ("USB", 2, "Rack", "Headphones", 0.8)
    assert (rig.settings.latency, rig.settings.instruments, rig.settings.tuning) == (40, ("flute", "cello"), 442)
    assert rig.routes == {"cello": Route("Bass", 2)} and rig.effects == (Slot("NoiseGate", {"threshold_db": -50}),)
    assert rig.synths == (Slot("Kars", {}, "warm.vstpreset", "cello"),) and rig.post_effects == (Slot("Reverb"),)


def test_project_1(tmp_path):
    project = read_project(FIXTURES / "project-1.sostenuto", "", tmp_path)
    assert (project.name, project.notes, project.selected, project.sparseness) == ("dúo.ogg", NOTES, [True, False], 0.3)
    assert len(project.activations) == 50 * 264 and len(read_audio(project.audio)[0]) == 8000


@pytest.mark.parametrize("name", ["notes-1.csv", "notes-1.mid"])
def test_notes_1(name):
    assert read_notes(FIXTURES / name) == NOTES


def test_take_journal_1(run):
    shutil.copy(FIXTURES / "take-1.mid.unfinished", "take.mid.unfinished")
    run("recover", "take.mid")
    assert read_notes("take.mid") == NOTES
