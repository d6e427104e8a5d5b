import os
import signal
from types import SimpleNamespace

import pytest
import soundfile
from sostenuto.app.cli import main

from . import sounds
from .jack_server import JackServer


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker runs a whole file, so that its kernels and shared fixtures are made once.

    JACK servers share a registry and trip over each other, so the tests that start one take turns.
    """
    for item in items:
        starts_jack = "server" in item.fixturenames or "desk" in item.fixturenames
        item.add_marker(pytest.mark.xdist_group("jack" if starts_jack else item.nodeid.partition("::")[0]))


@pytest.fixture(autouse=True)
def own_folders(tmp_path, monkeypatch):
    """No test sees the user's instruments, or the user's JACK server."""
    monkeypatch.setenv("SOSTENUTO_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("JACK_DEFAULT_SERVER", f"sostenuto-test-{os.getpid()}")
    monkeypatch.setenv("JACK_NO_START_SERVER", "1")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capfd):
    """Run a command in this process. With `fails`, check for one line that holds that text and a remedy."""

    def run(*words, fails=None, status=None):
        capfd.readouterr()
        handler = signal.getsignal(signal.SIGTERM)
        try:
            code = main([str(word) for word in words])
        except SystemExit as exit:
            code = exit.code
        finally:
            signal.signal(signal.SIGTERM, handler)
        out, err = capfd.readouterr()
        if fails:
            assert code != 0 and len(err.splitlines()) == 1 and fails in err and ";" in err, err
        else:
            assert code == (status or 0), err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def tune(tmp_path):
    """A file of `sounds.TUNE`."""
    soundfile.write(tmp_path / "tune.wav", sounds.play(sounds.TUNE), sounds.RATE)
    return tmp_path / "tune.wav"


@pytest.fixture
def server():
    with JackServer(os.environ["JACK_DEFAULT_SERVER"]) as server:
        yield server
