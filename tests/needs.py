"""System packages: a test skips without them on a user's machine, and fails without them in CI."""

import os
import shutil
import time
from pathlib import Path

import pytest
from sostenuto.realtime.rack.plugins import installed


def need(found, what):
    if not found:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")
    return found


def program(name, package=None):
    return need(shutil.which(name), f"{name}, from the package {package or name}")


def soundfont():
    program("fluidsynth")
    path = Path("/usr/share/sounds/sf2/FluidR3_GM.sf2")
    return need(path.exists() and path, "the package fluid-soundfont-gm")


def plugin(name):
    origin = "VST3_PATH to hold what .ci/build-synth builds" if name == "Kars" else "the package zam-plugins"
    return need(next((path for path in installed() if path.stem == name), None), origin)


def eventually(condition, seconds=90):
    """Wait for something that must happen. The limit only stops a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result
