"""The process in which the studio's live session runs, so that nothing the server does can disturb the audio."""

import threading
import warnings
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...core.errors import SostenutoError
from ...core.notes import Event, NoteOff, NoteOn
from ...realtime.devices.child import Send, serve
from ...realtime.rig_file import rig_from_data
from ...realtime.session.loop import Session

_REPORT_SECONDS = 0.04
_FINISH_SECONDS = 30.0
_REPORTED = (
    *("seconds", "level", "load", "dropouts", "connected", "instruments"),
    *("delay", "monitor_delay", "muted", "sustain", "sostenuto", "gate_open"),
)


def _work(request: dict[str, Any], orders: Iterator[Any], send: Send) -> None:
    stop, events, messages = threading.Event(), deque[Event](), deque[str]()
    warnings.showwarning = lambda message, *_, **__: messages.append(str(message))

    def report() -> None:
        heard = [events.popleft() for _ in range(len(events))]
        send(
            {
                "status": {name: getattr(session.status, name) for name in _REPORTED},
                "events": [_plain(event) for event in heard if isinstance(event, NoteOn | NoteOff)],
                "messages": [messages.popleft() for _ in range(len(messages))],
            }
        )

    def keep_reporting() -> None:
        while not stop.wait(_REPORT_SECONDS):
            report()

    reporter = threading.Thread(target=keep_reporting, daemon=True)
    rig = rig_from_data(request["rig"])
    with Session(rig, events.extend, messages.append, record=Path(request["take"])) as session:
        threading.Thread(target=_obey, args=(orders, session, send, stop), daemon=True).start()
        reporter.start()
        session.run(stop)
    stop.set()
    reporter.join()
    report()


def _plain(event: NoteOn | NoteOff) -> dict[str, Any]:
    velocity = event.velocity if isinstance(event, NoteOn) else 0
    return {"time": event.time, "pitch": event.pitch, "instrument": event.instrument, "velocity": velocity}


def _obey(orders: Iterator[Any], session: Session, send: Send, stop: threading.Event) -> None:
    """Until the orders end. What takes time gets a thread, so that a panic never waits for a plugin to load."""
    for order in orders:
        if order["do"] == "panic":
            session.panic()
        elif order["do"] == "mute":
            session.mute(order["on"])
        else:
            threading.Thread(target=_answer, args=(order, session, send), daemon=True).start()
    stop.set()


def _answer(order: dict[str, Any], session: Session, send: Send) -> None:
    try:
        value = session.change(rig_from_data(order["rig"])) if order["do"] == "change" else session.measure_room()
        send({"answers": order["number"], "value": value})
    except SostenutoError as error:
        send({"answers": order["number"], "problem": str(error)})
    except Exception as error:
        send({"answers": order["number"], "problem": f"the change failed with {error!r}; report this as a bug"})


if __name__ == "__main__":
    serve(_work, _FINISH_SECONDS)
