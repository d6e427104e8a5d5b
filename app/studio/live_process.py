"""The process in which the studio's live session runs, so that nothing the server does can disturb the audio."""

import threading
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...core.notes import Bend, Event, NoteOn
from ...core.settings import Settings
from ...realtime.devices.child import Send, serve
from ...realtime.rig import Rig
from ...realtime.session.loop import Session

_REPORT_SECONDS = 0.04
_FINISH_SECONDS = 30.0


def _work(request: dict[str, Any], messages: Iterator[Any], send: Send) -> None:
    rig = Rig(
        input=request["input"],
        midi=request["midi"],
        midi_out=request["port"],
        settings=Settings(latency=request["latency"]),
    )
    stop, waiting = threading.Event(), deque[Event | str]()

    def wait_for_stop() -> None:
        next(messages, None)
        stop.set()

    def report() -> None:
        items, status = [waiting.popleft() for _ in range(len(waiting))], session.status
        events = [
            [isinstance(e, NoteOn), e.time, e.pitch, e.instrument] for e in items if not isinstance(e, str | Bend)
        ]
        facts = {
            name: getattr(status, name) for name in ("seconds", "level", "load", "dropouts", "connected", "instruments")
        }
        send({"status": facts, "events": events, "messages": [item for item in items if isinstance(item, str)]})

    def keep_reporting() -> None:
        while not stop.wait(_REPORT_SECONDS):
            report()

    reporter = threading.Thread(target=keep_reporting, daemon=True)
    with Session(rig, waiting.extend, waiting.append, record=Path(request["take"])) as session:
        threading.Thread(target=wait_for_stop, daemon=True).start()
        reporter.start()
        session.run(stop)
    stop.set()
    reporter.join()
    report()


if __name__ == "__main__":
    serve(_work, _FINISH_SECONDS)
