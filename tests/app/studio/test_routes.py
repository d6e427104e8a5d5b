"""The server without a browser: its guards, what it refuses, and what it keeps."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from sostenuto.app.studio import live_routes, recording_routes
from sostenuto.app.studio.project import read_project
from sostenuto.core import Note
from sostenuto.core.grid import Grid
from sostenuto.offline import transcribe
from sostenuto.realtime.rig_file import read_rig

from ... import jack_server
from ...needs import eventually
from ...sounds import TUNE, play
from .fixtures import Api, running_studio

FIXTURES = Path(__file__).parents[2] / "fixtures"
OWN_RIG = """
version = 1
effects = [{ plugin = "gate", parameters = { "Threshold dB" = -50 } }]
synths = [{ plugin = "sounds/own.sf2", parameters = { program = 5 } }]
post_effects = [{ plugin = "Elsewhere", preset = "warm.vstpreset" }]
"""


def test_the_servers_refusals(tune, run):
    with running_studio() as studio:
        ask, port = studio.api.ask, studio.api.port
        assert ask("GET", "/")[0] == ask("GET", "/api/state", Origin=studio.address.rstrip("/"))[0] == 200
        assert ask("GET", "/", Host=f"studio.example:{port}")[0] == 403
        assert ask("POST", "/api/cancel", Origin="null")[0] == 403
        for route in [*recording_routes.routes, *live_routes.routes]:
            path = re.sub(r"\{\w+:(\w+).*", r"\1", route.path)
            assert ask(route.method, path, Origin="http://studio.example")[0] == 403
            assert ask(route.method, path, Sec_Fetch_Site="cross-site")[0] == 403
            assert (answer := ask(route.method, path, "[]"))[0] in (200, 400), (path, answer)
        assert ask("GET", "/page/..%2Fserver.py")[0] == ask("GET", "/page/../server.py")[0] == 404
        assert ask("POST", "/api/open?name=a.wav", Content_Length=str(5 << 30))[0] == 413
        with zipfile.ZipFile("bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("project.json", bytes(40 << 20))
        assert "over the limits" in studio.api.refusal("open?name=a", Path("bomb.zip").read_bytes())

        studio.api.post("open?name=../../a.wav", tune.read_bytes())
        key = studio.api.idle()["key"]
        rows = studio.api.get("notes")["notes"]
        assert [(row["onset"], row["instrument"]) for row in rows] == [
            (n.onset, n.instrument) for n in transcribe(tune)
        ]
        assert ask("GET", "/api/export/track?key=tune.wav")[0] == 400
        assert ask("GET", "/api/export/track?key=original&format=../x")[0] == 400
        assert ask("POST", "/api/analyse", "[]")[0] == 400
        assert "beats" in studio.api.refusal("grid", {"key": key, "grid": {"beats": [2, 1]}})
        assert "tempo" in studio.api.refusal("grid/tempo", {"key": key, "value": 1e9})
        assert "another recording" in studio.api.refusal("grid/halve", {"key": None})
        assert studio.api.post("grid/tempo", {"key": key, "value": 90})["grid"]["tempo"] == 90
        studio.api.post("separate/karaoke")
        assert "karaoke" in studio.api.idle()["sounds"]
        if Path("/proc/net/tcp").exists():
            listeners = re.findall(rf"(\w+):{port:04X} 0+:0000", Path("/proc/net/tcp").read_text())
            assert listeners == [socket.inet_aton("127.0.0.1")[::-1].hex().upper()]
        run("studio", "--no-browser", "--port", port, fails="another --port")


def test_only_the_users_own_rig_files_may_name_a_path(tune, monkeypatch):
    monkeypatch.setenv("VST3_PATH", "")
    Path("sounds").mkdir()
    Path("sounds/own.sf2").touch()
    Path("own.toml").write_text(OWN_RIG)
    with running_studio("--rig", "own.toml") as studio:
        api = studio.api
        data = api.get("live/rig")["rig"]
        assert not re.search("own.sf2|vstpreset", json.dumps(data))
        assert data["effects"][0]["parameters"] == {"threshold_db": -50}
        api.post("live/rig", {"rig": data | {"mix": 0.5}})
        api.post("live/rigs/save", {"name": "Mine"})
        saved, own = read_rig(Path("home/rigs/Mine.toml")), read_rig(Path("own.toml"))
        assert (saved.mix, saved.synths, saved.post_effects) == (0.5, own.synths, own.post_effects)

        gate = data["effects"][0]["plugin"]
        for effect, cause in [
            ({"plugin": str(Path("sounds/own.sf2").absolute())}, "not in the list"),
            ({"plugin": gate, "preset": str(tune)}, "preset"),
            ({"plugin": gate, "parameters": {"threshold_db": str(tune)}}, "refuses"),
            ({"plugin": gate, "parameters": {"plugin_name": "other"}}, "refuses"),
        ]:
            for route in ("live/rig", "live/start"):
                assert cause in api.refusal(route, {"rig": {"version": 2, "effects": [effect]}})
        assert "not connected" in api.refusal("live/start", {"rig": {"version": 2, "input": str(tune)}})
        assert "not connected" in api.refusal("live/start", {"input": str(tune), "midi": 0, "port": "", "latency": 60})
        assert "own.sf2, which is not listed" in api.refusal("live/rigs/upload?name=own.toml", OWN_RIG)
        status, text = api.ask("POST", "/api/live/rigs/upload?name=a.toml", "version = 1\nmix = 'loud'")
        assert status == 400 and "a.toml, line 2: mix must be a number" in text
        assert api.ask("POST", "/api/live/rigs/upload?name=a", Content_Length=str(2 << 20))[0] == 413
        assert "no saved rig" in api.refusal("live/rigs/load", {"name": "../../own"})
        for name, cause in [("../own", "cannot name"), ("NUL", "cannot name"), ("mine", "already")]:
            assert cause in api.refusal("live/rigs/save", {"name": name})
        assert api.get("live/rigs")["names"] == ["Mine"] and api.get("live/rig")["rig"]["mix"] == 0.5

        from_notepad = 'version = 1\r\neffects = [{ plugin = "reverb" }]\r\n'.encode("utf-16")
        assert api.post("live/rigs/upload?name=hall.toml", from_notepad)["name"] == "hall"
        assert 'plugin = "Reverb"' in api.ask("GET", "/api/live/rigs/download")[1]


def test_the_first_releases_live_requests(server):
    microphone, synth = jack_server.Microphone(server), jack_server.Synth(server)
    with running_studio() as studio:
        choices = studio.api.get("live/choices")
        assert "Microphone" in choices["inputs"] and "Synth:in" in choices["ports"] and choices["problem"] is None
        setup = {"input": "Microphone", "midi": True, "port": "Synth:in", "latency": choices["latency"]}
        studio.api.post("live/start", setup)
        status = eventually(lambda: studio.api.get("live?since=0")["status"])
        assert status.keys() >= {"seconds", "level", "load", "dropouts", "connected", "instruments"}
        microphone.play(play(TUNE[:2], jack_server.RATE))
        eventually(lambda: len(synth.ons) == 2)
        studio.api.post("live/stop", setup)
        state = studio.api.get("live?since=0")
        assert [(on, pitch) for on, _, pitch, _ in state["events"]] == [(1, 60), (0, 60), (1, 64), (0, 64)]
        assert state["saved"] and not state["running"] and studio.api.ask("GET", "/api/live/take")[1][:4] == "MThd"


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal to close")
def test_closing_the_terminal_keeps_unsaved_edits():
    """A version 1 project opens as it was, with no bars. Nothing can be printed once the terminal has gone."""
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "sostenuto.app.cli", "studio", "--no-browser", FIXTURES / "project-1.sostenuto"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, text=True) as studio:
        try:
            api = Api(studio.stdout.readline())
            project, notes = api.idle(), api.get("notes")
            assert not project["unsaved"] and api.get("grid")["grid"] is None and len(notes["notes"]) == 2
            api.post("notes", notes | {"revision": 2, "notes": notes["notes"][:1]})
            api.post("grid/tempo", {"key": project["key"], "value": 100})
            api.post("live/preset", {"name": "voice"})
            os.close(screen)
            for _ in range(2):  # one from the shell, and one from the kernel
                studio.send_signal(signal.SIGHUP)
            studio.wait(120)
        finally:
            studio.kill()
            os.close(terminal)
    [path] = Path("home/unsaved").iterdir()
    kept = read_project(path, "", Path())
    assert [note.pitch for note in kept.notes] == [60] and kept.grid.tempo == 100
    assert kept.grid.downbeats[0] == pytest.approx(kept.notes[0].onset)
    assert read_rig(Path("home/rigs/Last unsaved rig.toml")).settings.instruments == ("voice",)


def test_project_2(tmp_path):
    project = read_project(FIXTURES / "project-2.sostenuto", "", tmp_path)
    assert project.notes == [Note(0.25, 0.75, 60, 90, "voice"), Note(0.5, 0.6, 38, 70, "drums")]
    assert project.grid == Grid((0.0, 0.25, 0.5, 0.75), (0.25,), "3/4", "Bb major")
    assert (project.name, project.selected, project.sparseness) == ("dúo.ogg", [True, False], 0.3)
    assert len(project.activations) == 50 * 264
