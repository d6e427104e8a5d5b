"""The plugins of cue.cpp, built for the tests."""

import atexit
import platform
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from sostenuto.realtime.rig import Slot

from ... import needs

CRASH, HANG, STALL = 1.0, 2.0, 3.0
SAMPLE = np.float32(0.123046875)
"""The effect's cue. The synth's is key 0."""


@cache
def bundle():
    if sys.platform != "linux":
        pytest.skip("the test plugin is built for Linux only")
    folder = Path(tempfile.mkdtemp(prefix="sostenuto-cue-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    binary = folder / f"Cue.vst3/Contents/{platform.machine()}-linux/Cue.so"
    binary.parent.mkdir(parents=True)
    source = Path(__file__).with_suffix(".cpp")
    subprocess.run([needs.program("g++"), "-O1", "-shared", "-fPIC", source, "-o", binary], check=True)
    return folder / "Cue.vst3"


def spec(kind, **values):
    """As the command line names "Effect" or "Synth"."""
    return ",".join([f"{bundle()}:plugin_name=Cue {kind}", *(f"{name}={value}" for name, value in values.items())])


def slot(kind, **values):
    return Slot.parse(spec(kind, **values))


def hosts(parent="self"):
    """The ids of a process's children that hold plugins."""
    found = []
    for thread in Path(f"/proc/{parent}/task").iterdir():
        for pid in _read(thread / "children").split():
            if "plugin_host" in _read(Path(f"/proc/{pid}/cmdline")):
                found.append(int(pid))
    return found


def wake_ups(pid):
    statuses = (_read(thread / "status") for thread in Path(f"/proc/{pid}/task").iterdir())
    return sum(int(line.split()[1]) for status in statuses for line in status.splitlines() if "ctxt_switches" in line)


def alive(pid):
    return bool(_read(Path(f"/proc/{pid}/cmdline")))


def _read(path):
    try:
        return path.read_text()
    except OSError:
        return ""
