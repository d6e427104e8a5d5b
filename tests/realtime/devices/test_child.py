import os
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from sostenuto.realtime.devices.bell import Bell
from sostenuto.realtime.devices.child import Child

WORKER = """
import os, sys
from sostenuto.realtime.devices.child import serve

def work(request, messages, send):
    import scipy.linalg
    print("chatter")
    os.write(request["rope"], b".")
    send({"stdin": sys.stdin.read(), "pid": os.getpid()})
    send({"messages": list(messages)})

serve(work)
"""
STOPPABLE = """
import signal, threading
from sostenuto.realtime.devices.signals import stop_on_signals

stop = threading.Event()
usual = signal.getsignal(signal.SIGTERM)
with stop_on_signals(stop.set):
    signal.raise_signal(signal.{})
assert stop.is_set() and signal.getsignal(signal.SIGTERM) == usual
"""


@pytest.fixture
def child(monkeypatch):
    Path("worker.py").write_text(WORKER)
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()), prepend=os.pathsep)
    with closing(Bell()) as bell, closing(Child("worker", {}, bell)) as child:
        yield child


def test_a_child_loads_libraries_while_it_listens_and_they_cannot_reach_its_pipes(child):
    assert child.receive(120)["stdin"] == ""
    child.send("one")
    child.close()
    assert child.receive(30) == {"messages": ["one"]}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process outright, with no signal to catch")
def test_a_child_that_is_asked_to_terminate_finishes_its_work(child):
    os.kill(child.receive(120)["pid"], signal.SIGTERM)
    assert child.receive(30) == {"messages": []}


@pytest.mark.parametrize("name", [name for name in ("SIGINT", "SIGHUP", "SIGBREAK") if hasattr(signal, name)])
def test_signals_ask_for_a_stop(name):
    subprocess.run([sys.executable, "-c", STOPPABLE.format(name)], check=True)
