"""The live loop: input, effects, engine, controls, and everything that the notes go to."""

import gc
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

import numpy as np

from ...core.formats.midi_messages import CONTROL, Expression, Performed
from ...core.formats.midi_writer import check_tempo
from ...core.kit import HIT_LATENCY_MS, wants_pitches
from ...core.notes import Event, Note, NoteOn
from ...core.settings import DEFAULT_TEMPO, DRUMS, Settings
from ..devices.bell import Bell
from ..devices.changes import Change
from ..rig import Rig
from .input import ROOM_SECONDS, Block, check_room_seconds
from .merger import EventMerger, Outcome
from .parts import Parts
from .requests import Requests
from .rest import NAP_SECONDS, Rest
from .status import Status
from .take import Take, check_paths

_CHECK_SECONDS = 0.2
_DROPOUT_SECONDS = 0.6  # one stall shows in the input and the output, at up to two checks apart
_METER_SECONDS = 0.25
_RING_OUT_SECONDS = 1.0
_SHOWN_HITS = 6
_LEAST_LATENCY_MS = 28
_SWITCH_SECONDS = 0.0002
_SILENCE = np.zeros(0, np.float32)


class Session:
    """Opens a rig. `hear` gets each batch of events as sent, and `tell` each message for the player; neither may block.

    One thread calls `run`. Any other may call `change`, `panic`, `mute` and `measure_room` meanwhile.
    """

    def __init__(
        self,
        rig: Rig,
        hear: Callable[[Sequence[Event]], None],
        tell: Callable[[str], None],
        *,
        record: Path | None = None,
        record_audio: Path | None = None,
        tempo: float = DEFAULT_TEMPO,
        force: bool = False,
    ) -> None:
        check_tempo(tempo)
        check_paths(record, record_audio, [Path(rig.input or "")], force)
        self._hear, self._tell, self.status = hear, tell, Status()
        self.notes: list[Note] = []
        """What `record` holds, once the session has ended."""
        self._merger, self._rest, self._changing = EventMerger(rig.controls), Rest(), threading.Lock()
        self._glitches, self._last_dropout, self._checked = 0, -_DROPOUT_SECONDS, 0.0
        recording = bool(record or record_audio)
        with ExitStack() as opened:
            bell = opened.enter_context(closing(Bell()))
            self._requests = Requests(bell)
            self._parts = opened.enter_context(closing(Parts(rig, bell, tell, recording)))
            self.rate = self._parts.input.rate
            self._take = Take(record, record_audio, self.rate, tempo, rig.mpe, tell) if recording else None
            self._opened = opened.pop_all()
        self._show_delays()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """The notes and the take are made safe before any device is closed, since that may hang."""
        self._requests.close()
        with self._opened:
            try:
                self._flush()
            finally:
                if self._take:
                    self.notes = self._take.finish(self._now)

    @property
    def rig(self) -> Rig:
        return self._parts.rig

    @property
    def input_name(self) -> str:
        return self._parts.input.name

    @property
    def outputs(self) -> list[str]:
        parts = self._parts
        return parts.router.names + ([parts.monitor.name] if parts.monitor else [])

    def run(self, stop: threading.Event) -> None:
        """Until `stop` is set, or a file ends."""
        gc.freeze()  # a full collection of all that numba has loaded would take longer than a frame
        usual_switch = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS)  # or a thread that prepares a change would keep the GIL for 5 ms
        try:
            while not (stop.is_set() or self._parts.input.finished):
                self._sleep()
                self._step()
            self._ring_out(stop)
        finally:
            self._requests.close()
            sys.setswitchinterval(usual_switch)

    def change(self, rig: Rig) -> None:
        """Open and load whatever differs, and then switch between two blocks. If that fails, nothing changes."""
        with self._changing, Change() as change:
            self._parts.prepare(rig, change)
            self._requests.call(lambda: self._commit(rig, change))

    def panic(self) -> None:
        """Release every note and pedal, and tell every synth to fall silent."""
        self._requests.post(self._panic)

    def mute(self, muted: bool) -> None:
        self._requests.post(lambda: self._send(self._merger.mute(muted, self._now)))

    def measure_room(self, seconds: float = ROOM_SECONDS) -> float:
        """Listen for so long, and return a gate in dBFS that lies just above what was heard."""
        check_room_seconds(seconds)
        self._requests.call(lambda: self._parts.input.forget_room())  # after a stall, earlier playing would count
        time.sleep(seconds)
        return self._requests.call(lambda: self._parts.input.room_gate(seconds))

    @property
    def _now(self) -> float:
        return self._parts.engine.seconds

    def _sleep(self) -> None:
        parts = self._parts
        if self._rest.resting:
            parts.input.wait(round(NAP_SECONDS * self.rate), self._rest.wake_level)
        elif parts.rig.effects or parts.monitor:
            parts.input.wait(1)
        else:
            parts.input.wait(parts.engine.needed)

    def _step(self) -> None:
        began, source = time.perf_counter(), self._parts.input
        block = source.read()
        if source.connected != self.status.connected:
            self._report_input(source.connected)
        if block.lost:
            self._skip(block.lost, kept=round(block.lost * self.rate))
        if len(block.stale):
            self._skip(len(block.stale) / self.rate, kept=block.stale)
        if len(block.samples):
            self._process(block)
            seconds = len(block.samples) / self.rate
            self.status.load += min(1, seconds) * ((time.perf_counter() - began) / seconds - self.status.load)
        for message in self._parts.midi_in.receive() if self._parts.midi_in else ():
            self._receive(message)
        self._requests.serve()
        if began - self._checked > _CHECK_SECONDS:
            self._checked = began
            self._check()

    def _process(self, block: Block) -> None:
        parts, controls, status = self._parts, self._merger.controls, self.status
        seconds = len(block.samples) / self.rate
        shaped = parts.effects.process(block.samples[:, None])[:, 0]
        controls.gate.process(block.peak, seconds)
        events = self._merger.hear(parts.engine.process(shaped), parts.engine)
        self._send(events, kept=block.samples, dry=shaped)
        if controls.playing or parts.monitor and not parts.monitor.silent:
            self._rest.wake()
        else:
            self._rest.process(block.peak, seconds, controls.gate.level)
        status.level = max(block.peak, status.level * 0.1 ** (seconds / _METER_SECONDS))
        status.gate_open, status.resting = controls.gate.is_open, self._rest.resting

    def _send(
        self,
        events: Sequence[Performed],
        keys: Sequence[Performed] = (),
        *,
        kept: np.ndarray | int = 0,
        dry: np.ndarray = _SILENCE,
    ) -> None:
        """`keys` go to the rack alone. `kept` is the take's audio, or a count of samples that were lost."""
        parts, notes = self._parts, []
        if events or keys:
            self._rest.wake()
            parts.router.play(events)
        if parts.monitor:
            parts.monitor.play([*events, *keys], dry, muted=self._merger.controls.muted)
        if events and (notes := [event for event in events if not isinstance(event, Expression)]):
            self._hear(notes)
            self._show_notes(notes)
        self.status.seconds = self._now
        if self._take:
            self._take.add(notes, kept, self.status.seconds)

    def _act(self, outcome: Outcome) -> None:
        self._send(outcome.notes, outcome.keys)
        self._show_pedals()

    def _receive(self, message: bytes) -> None:
        parts = self._parts
        self._rest.wake()
        if message[0] & 0xF0 == CONTROL:
            parts.effects.control(message[1], message[2])
            if parts.monitor:
                parts.monitor.mixer.control(message[1], message[2])
        if outcome := self._merger.receive(message, self._now):
            self._act(outcome)
        elif parts.monitor:
            parts.monitor.mixer.send(message)

    def _commit(self, rig: Rig, change: Change) -> None:
        """Notes end first if the engine that heard them, or the port that they went to, is about to be replaced."""
        parts, merger, now = self._parts, self._merger, self._now
        if parts.interrupts_notes(rig):
            self._send(merger.release(now))
        if rig.midi_in != parts.rig.midi_in:
            self._act(merger.unplug(now))
        self._act(merger.change(rig.controls, now))
        monitor = parts.monitor
        change.commit()
        if parts.monitor and parts.monitor is not monitor:
            parts.monitor.play(merger.pedals.sounding + merger.keys_sounding, _SILENCE)
        self._glitches, self.status.connected = parts.glitches, parts.input.connected
        self._rest.wake()
        self._show_delays()

    def _panic(self) -> None:
        self._act(self._merger.panic(self._now))
        self._parts.router.panic()
        if self._parts.monitor:
            self._parts.monitor.mixer.panic()

    def _skip(self, seconds: float, *, kept: np.ndarray | int) -> None:
        """Notes that a pedal holds go on through the gap."""
        engine = self._parts.engine
        self._count_dropout()
        self.status.lost_seconds += seconds
        self._send(self._merger.hear(engine.skip(seconds), engine), kept=kept)

    def _report_input(self, connected: bool) -> None:
        parts, self.status.connected = self._parts, connected
        if connected:
            self._tell(f"the audio input {self.input_name!r} is back")
            return
        self._send(self._merger.release(self._now))
        self.status.level = 0.0
        if parts.monitor:
            parts.monitor.rest()
        if self._take:
            self._take.save(self._now)
        remedy = "replug it or restart its server"
        self._tell(f"the audio input {self.input_name!r} has stopped, so its notes are released; {remedy}")

    def _check(self) -> None:
        parts = self._parts
        parts.check()
        if parts.midi_in and parts.midi_in.check() and not parts.midi_in.present:
            self._act(self._merger.unplug(self._now))
        if parts.glitches != self._glitches:
            self._glitches = parts.glitches
            self._count_dropout()
        self.status.instruments = parts.engine.instruments
        self._show_pedals()
        self._show_delays()

    def _count_dropout(self) -> None:
        if (now := time.monotonic()) - self._last_dropout > _DROPOUT_SECONDS:
            self._last_dropout = now
            self.status.dropouts += 1

    def _flush(self) -> None:
        engine = self._parts.engine
        self._send(self._merger.hear(engine.flush(), engine) + self._merger.release(self._now))

    def _ring_out(self, stop: threading.Event) -> None:
        """Let the synths' tails sound after a file has ended."""
        if stop.is_set() or not (monitor := self._parts.monitor):
            return
        self._flush()
        began, played = time.monotonic(), 0
        while played < _RING_OUT_SECONDS * self.rate and not stop.is_set():
            time.sleep(0.005)
            due = round((time.monotonic() - began) * self.rate)
            monitor.play([], np.zeros(due - played, np.float32))
            played = due

    def _show_notes(self, events: Sequence[Event]) -> None:
        status = self.status
        status.sounding = self._merger.pedals.sounding
        if hits := [event for event in events if isinstance(event, NoteOn) and event.instrument == DRUMS]:
            status.hits = (status.hits + hits)[-_SHOWN_HITS:]

    def _show_pedals(self) -> None:
        status, pedals = self.status, self._merger.pedals
        status.muted = self._merger.controls.muted
        status.sustain, status.sostenuto = pedals.sustain, pedals.sostenuto

    def _show_delays(self) -> None:
        parts, status = self._parts, self.status
        status.delay = parts.input.latency + parts.effects.latency + _engine_delay(parts.rig.settings)
        status.monitor_delay = status.delay + parts.monitor.delay if parts.monitor else None


def _engine_delay(settings: Settings) -> float:
    """Real instruments cannot be told as quickly as the lowest setting asks."""
    return (max(settings.latency, _LEAST_LATENCY_MS) if wants_pitches(settings) else HIT_LATENCY_MS) / 1000
