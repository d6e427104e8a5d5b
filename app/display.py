"""What `live` shows: a panel on a terminal, or one event a line. A thread draws, so a slow terminal delays no note."""

import math
import sys
import threading
from collections import deque
from collections.abc import Sequence

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ..core.notes import Bend, Event, NoteOn
from ..core.pitch import pitch_name
from ..realtime.session.loop import Status
from .terminal import printable, say

_METER_CELLS, _METER_DB = 30, 60
_PANEL_SECONDS, _LINE_SECONDS = 0.1, 0.01
_MOST_WAITING = 100_000


def event_line(event: Event) -> str:
    """Tab-separated: time, kind, pitch, its name, instrument, and the velocity or the bend in semitones."""
    kind, value = (
        ("on", event.velocity)
        if isinstance(event, NoteOn)
        else ("bend", event.semitones)
        if isinstance(event, Bend)
        else ("off", 0)
    )
    return "\t".join(
        map(str, (f"{event.time:.3f}", kind, event.pitch, pitch_name(event.pitch), event.instrument, value))
    )


def panel(status: Status) -> Table:
    level = 20 * math.log10(max(status.level, 1e-5))
    lit = round(_METER_CELLS * min(1, max(0, 1 + level / _METER_DB)))
    meter = Text.assemble(
        ("█" * lit, "red" if level > -1 else "green"), ("·" * (_METER_CELLS - lit), "dim"), f" {level:4.0f} dB"
    )
    meter.append("  too loud: turn the input down" * (level > -0.1), "red")
    players = ", ".join(f"{name} {share:.0%}" for name, share in status.instruments.items())
    table = Table.grid(padding=(0, 2))
    for label, text in {
        "Time": Text(f"{int(status.seconds) // 60}:{int(status.seconds) % 60:02}"),
        "Input": meter if status.connected else Text("lost; waiting for it to return", "red"),
        "Notes": Text(" ".join(pitch_name(note.pitch) for note in status.sounding), "bold", no_wrap=True),
        "Instruments": Text(players, no_wrap=True),
        "Load": Text(f"{status.load:.0%} of one core"),
        "Dropouts": Text(f"{status.dropouts} ({status.lost_seconds:.2f} s lost)"),
    }.items():
        table.add_row(Text(label, "dim"), text)
    return table


class Display:
    """Sets `stop` if the reader of a pipe goes away."""

    def __init__(self, stop: threading.Event) -> None:
        self._stop, self._closed, self._terminal = stop, threading.Event(), sys.stdout.isatty()
        self._waiting: deque[Event | str] = deque(maxlen=_MOST_WAITING)
        self._thread: threading.Thread | None = None

    def hear(self, events: Sequence[Event]) -> None:
        if not self._terminal:
            self._waiting.extend(events)

    def tell(self, message: object, *_: object, **__: object) -> None:
        self._waiting.append(printable(message))

    def start(self, status: Status) -> None:
        self._thread = threading.Thread(
            target=self._draw if self._terminal else self._print, args=(status,), daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._thread:
            self._thread.join(5)

    def _draw(self, status: Status) -> None:
        with Live(console=Console(), auto_refresh=False, transient=True) as live:
            while not self._closed.wait(_PANEL_SECONDS):
                self._drain()
                live.update(panel(status), refresh=True)
        self._drain()

    def _print(self, _: Status) -> None:
        try:
            while not self._closed.wait(_LINE_SECONDS):
                self._drain()
            self._drain()
        except OSError:
            self._stop.set()

    def _drain(self) -> None:
        while self._waiting:
            if isinstance(item := self._waiting.popleft(), str):
                say(item)
            else:
                print(event_line(item), flush=True)
