"""One run of the live process, as the server sees it: orders go to it, and what it reports is kept."""

import itertools
import threading
from collections import deque
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from ...core.errors import SostenutoError
from ...realtime.devices.child import Child
from ...realtime.rig import Rig
from ...realtime.rig_file import rig_to_data

_KEPT_EVENTS = 4000
_STOP_SECONDS = 20.0


class Performance:
    def __init__(self, rig: Rig, take: Path, earlier_events: int) -> None:
        self.take, self.running = take, True
        self.count = earlier_events
        """Of the events of this run and all before it."""
        self._events: deque[dict[str, Any]] = deque(maxlen=_KEPT_EVENTS)
        self._status: dict[str, Any] | None = None
        self._message = ""
        self._numbers = itertools.count()
        self._awaited: dict[int, Future[Any]] = {}
        self._lock = threading.Lock()
        self._child = Child(f"{__package__}.live_process", {"rig": rig_to_data(rig), "take": str(take)})
        self._follower = threading.Thread(target=self._follow, daemon=True)
        self._follower.start()

    def state(self, since: int) -> dict[str, Any]:
        """With the events that came after the first `since`."""
        with self._lock:
            events = list(self._events)[max(0, len(self._events) - (self.count - since)) :]
            return {
                "running": self.running,
                "status": self._status,
                "message": self._message,
                "events": [[each["velocity"] > 0, each["time"], each["pitch"], each["instrument"]] for each in events],
                "velocities": [each["velocity"] for each in events],
                "count": self.count,
                "take": self.take.name,
                "saved": self.take.exists(),
            }

    def order(self, do: str, **details: Any) -> None:
        self._child.send({"do": do, **details})

    def ask(self, do: str, **details: Any) -> Any:
        """Give an order and wait for its result, which is None if the run ends first."""
        answer: Future[Any] = Future()
        with self._lock:
            if not self.running:
                return None
            number = next(self._numbers)
            self._awaited[number] = answer
        self.order(do, number=number, **details)
        return answer.result()

    def stop(self) -> None:
        if self.running:
            self._message = ""
            self._child.close(_STOP_SECONDS)
        self._follower.join()

    def _follow(self) -> None:
        try:
            while report := self._child.receive(None):
                with self._lock:
                    self._take_in(report)
        except SostenutoError as error:
            self._message = str(error)
        except EOFError:
            if not self.take.exists():
                self._message = f"the live engine ended early; `sostenuto recover {self.take}` saves what was played"
        finally:
            self._child.close()
            with self._lock:
                self.running = False
                for answer in self._awaited.values():
                    answer.set_result(None)

    def _take_in(self, report: dict[str, Any]) -> None:
        if "answers" in report:
            answer = self._awaited.pop(report["answers"])
            if "problem" in report:
                answer.set_exception(SostenutoError(report["problem"]))
            else:
                answer.set_result(report["value"])
            return
        self._events.extend(report["events"])
        self.count += len(report["events"])
        self._status = report["status"]
        if report["messages"]:
            self._message = report["messages"][-1]
