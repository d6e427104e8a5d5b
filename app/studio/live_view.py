"""The studio's live view: it starts and stops a session, and keeps what the session reports."""

import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

from ...core.errors import SostenutoError
from ...core.instruments import data_folder
from ...core.settings import Settings
from ...realtime.devices.audio import list_devices
from ...realtime.devices.child import Child
from ...realtime.devices.ports import list_ports

_KEPT_EVENTS = 4000
_STOP_SECONDS = 20.0


def choices() -> dict[str, Any]:
    try:
        inputs, problem = [device["name"] for device in list_devices()["devices"] if device["max_input_channels"]], None
    except SostenutoError as error:
        inputs, problem = [], str(error)
    return {
        "inputs": list(dict.fromkeys(inputs)),
        "ports": list_ports(),
        "problem": problem,
        "latency": Settings().latency,
    }


class LiveView:
    """Takes are kept in the user's data folder, so none is lost with the page."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self._follower: threading.Thread | None = None
        self._lock = threading.Lock()
        self._events: deque[list[Any]] = deque(maxlen=_KEPT_EVENTS)
        self._count, self._status, self._message = 0, None, ""
        self._take: Path | None = None

    def state(self, since: int) -> dict[str, Any]:
        with self._lock:
            events = list(self._events)[max(0, len(self._events) - (self._count - since)) :]
            facts = {"running": self._child is not None, "status": self._status, "message": self._message}
            return facts | {
                "events": events,
                "count": self._count,
                "take": self._take and self._take.name,
                "saved": self._saved,
            }

    @property
    def _saved(self) -> bool:
        return bool(self._take and self._take.exists())

    def take(self) -> Path:
        if not (self._take and self._saved):
            raise SostenutoError("there is no take yet; start, play and stop")
        return self._take

    def start(self, device: str, midi: bool, port: str | None, latency: float) -> None:
        Settings(latency=latency)
        # The command line also takes a file as its input. The page must not be able to name one.
        if device not in choices()["inputs"]:
            raise SostenutoError("that input is not connected; plug it in and refresh the list")
        with self._lock:
            if self._child:
                raise SostenutoError("the live engine is running already; stop it first")
            self._take = data_folder() / "takes" / f"take-{time.strftime('%Y%m%d-%H%M%S')}.mid"
            request = {"input": device, "midi": midi, "port": port, "latency": latency, "take": str(self._take)}
            self._events.clear()
            self._status, self._message, self._child = None, "", Child(f"{__package__}.live_process", request)
            self._follower = threading.Thread(target=self._follow, args=(self._child,), daemon=True)
            self._follower.start()

    def stop(self) -> None:
        if child := self._child:
            self._message = ""
            child.send("stop")
            child.close(_STOP_SECONDS)
        if self._follower:
            self._follower.join()

    def _follow(self, child: Child) -> None:
        try:
            while report := child.receive(None):
                with self._lock:
                    self._events.extend(report["events"])
                    self._count, self._status = self._count + len(report["events"]), report["status"]
                    self._message = [self._message, *report["messages"]][-1]
        except SostenutoError as error:
            self._message = str(error)
        except EOFError:
            if not self._saved:
                self._message = f"the live engine ended early; `sostenuto recover {self._take}` saves what was played"
        finally:
            child.close()
            self._child = None
