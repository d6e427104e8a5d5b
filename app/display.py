"""What `live` shows: a panel on a terminal, or one event a line. A thread draws, so a slow terminal delays no note."""

import math
import sys
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

from rich.console import Console
from rich.live import Live
from rich.text import Text

from ..core.kit import piece_name
from ..core.notes import Bend, Event, NoteOn
from ..core.pitch import pitch_name
from ..core.settings import DRUMS
from ..realtime.session.status import Status
from .terminal import printable, say

_METER_CELLS, _METER_DB = 30, 60
_LABEL_CELLS = 13
_PANEL_SECONDS, _RESTING_PANEL_SECONDS = 0.1, 1.0
_MOST_WAITING = 100_000


def event_line(event: Event) -> str:
    """Tab-separated: time, kind, pitch, its name, instrument, and the velocity or the bend in semitones."""
    if isinstance(event, NoteOn):
        kind, value = "on", event.velocity
    elif isinstance(event, Bend):
        kind, value = "bend", event.semitones
    else:
        kind, value = "off", 0
    name = piece_name(event.pitch).replace(" ", "_") if event.instrument == DRUMS else pitch_name(event.pitch)
    return f"{event.time:.3f}\t{kind}\t{event.pitch}\t{name}\t{event.instrument}\t{value}"


def delays(status: Status) -> str:
    to_midi = f"about {1000 * status.delay:.0f} ms from a sound to its note"
    if status.monitor_delay is None:
        return to_midi
    return f"{to_midi}, and {1000 * status.monitor_delay:.0f} ms to the output"


def panel(status: Status) -> Text:
    pitches = [pitch_name(note.pitch) for note in status.sounding if note.instrument != DRUMS]
    rows: dict[str, Text | str] = {
        "Time": f"{int(status.seconds) // 60}:{int(status.seconds) % 60:02}",
        "Input": _meter(status) if status.connected else Text("lost; waiting for it to return", "red"),
        "Notes": Text.assemble((" ".join(pitches), "bold"), (_pedals(status), "yellow")),
    }
    if status.hits:
        rows["Drums"] = ", ".join(piece_name(hit.pitch) for hit in status.hits)
    rows["Instruments"] = ", ".join(f"{name} {share:.0%}" for name, share in status.instruments.items())
    rows["Delay"] = delays(status)
    rows["Load"] = f"{status.load:.0%} of one core"
    rows["Dropouts"] = f"{status.dropouts} ({status.lost_seconds:.2f} s lost)"
    lines = (Text.assemble((label.ljust(_LABEL_CELLS), "dim"), text) for label, text in rows.items())
    return Text("\n", no_wrap=True, overflow="ellipsis").join(lines)


def _meter(status: Status) -> Text:
    level = 20 * math.log10(max(status.level, 1e-5))
    lit = round(_METER_CELLS * min(1, max(0, 1 + level / _METER_DB)))
    colour = "red" if level > -1 else "green"
    meter = Text.assemble(("█" * lit, colour), ("·" * (_METER_CELLS - lit), "dim"), f" {level:4.0f} dB")
    if level > -0.1:
        meter.append("  too loud: turn the input down", "red")
    elif not status.gate_open:
        meter.append("  below the gate", "dim")
    return meter


def _pedals(status: Status) -> str:
    states = {"muted": status.muted, "sustain": status.sustain, "sostenuto": status.sostenuto}
    return "".join(f"  [{name}]" for name, on in states.items() if on)


class Display:
    """Sets `stop` if the terminal, or the reader of a pipe, goes away."""

    def __init__(self, stop: threading.Event) -> None:
        self._stop, self._terminal = stop, sys.stdout.isatty()
        self._closed, self._news = threading.Event(), threading.Event()
        self._waiting: deque[Event | str] = deque(maxlen=_MOST_WAITING)
        self._thread: threading.Thread | None = None

    def hear(self, events: Sequence[Event]) -> None:
        if not self._terminal:
            self._waiting.extend(events)
        self._news.set()

    def tell(self, message: object, *_: object, **__: object) -> None:
        self._waiting.append(printable(message))
        self._news.set()

    def start(self, status: Status) -> None:
        self._thread = threading.Thread(target=self._show, args=(status,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._news.set()
        if self._thread:
            self._thread.join(5)

    def _show(self, status: Status) -> None:
        try:
            if self._terminal:
                self._draw(status)
            while not self._closed.is_set():
                self._drain()
                self._await_news(None)
            self._drain()
        except OSError:
            self._stop.set()

    def _draw(self, status: Status) -> None:
        with Live(console=Console(), auto_refresh=False, transient=True) as live:
            shown = None
            while not self._closed.wait(_PANEL_SECONDS):
                self._drain()
                if (fresh := panel(status)) != shown:
                    live.update(shown := fresh, refresh=True)
                if status.resting:
                    self._await_news(_RESTING_PANEL_SECONDS - _PANEL_SECONDS)

    def _await_news(self, seconds: float | None) -> None:
        self._news.wait(seconds)
        self._news.clear()

    def _drain(self) -> None:
        while self._waiting:
            if isinstance(item := self._waiting.popleft(), str):
                with suppress(OSError):
                    say(item)
            else:
                sys.stdout.write(event_line(item) + "\n")
        sys.stdout.flush()
