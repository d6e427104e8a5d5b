"""The live loop: input, effects, engine, and everything that the notes go to."""

import gc
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from ...core.errors import SostenutoError
from ...core.formats.midi_writer import check_tempo
from ...core.instruments import orchestra
from ...core.notes import Event, NoteOn
from ...core.settings import DEFAULT_TEMPO
from ..devices.audio import Microphone, Playback, open_input
from ..devices.ports import Router
from ..devices.reconnect import Reconnecting
from ..engine import Engine
from ..rack.effects import Effects, require_live
from ..rack.monitor import BLOCK, Monitor
from ..rig import Rig
from ..spectrum.downmix import Downmix
from ..spectrum.resample import Resampler
from .take import Take, check_paths

_POLL_SECONDS = 0.001
_CHECK_SECONDS = 0.05
_LOST_SECONDS = 0.5
_LOUDEST = 4.0  # a wild sample must not deafen the engine, whose sense of level recovers slowly
_METER_SECONDS = 0.25
_RING_OUT_SECONDS = 1.0


@dataclass
class Status:
    """A view of the session for other threads."""

    seconds: float = 0.0
    level: float = 0.0
    """The input's recent peak, where 1 is full scale."""
    load: float = 0.0
    """The share of real time that the work takes."""
    dropouts: int = 0
    lost_seconds: float = 0.0
    connected: bool = True
    sounding: list[NoteOn] = field(default_factory=list)
    instruments: dict[str, float] = field(default_factory=dict)


class Session:
    """Opens a rig. `hear` gets each batch of events and `tell` each message for the player; neither may block."""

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
        self._hear, self._tell, self.status = hear, tell, Status()
        check_tempo(tempo)
        check_paths(record, record_audio, [Path(rig.input or "")], force)
        orchestra([*rig.routes, *rig.settings.instruments])
        require_live(rig.effects + rig.post_effects)
        self._rig, self._started = rig, False
        with ExitStack() as parts:
            self._input = parts.enter_context(closing(Reconnecting(self._connect)))
            source = self._input.first
            self.input_name, self.rate = source.name, source.rate
            self.engine, self._downmix = Engine(self.rate, rig.settings), Downmix(self.rate)
            self._effects = Effects(rig.effects, self.rate, 1, BLOCK)
            self._monitor = parts.enter_context(closing(Monitor(rig, self.rate))) if rig.monitored else None
            self._router = self._open_ports(
                bool(record or record_audio or rig.monitored or isinstance(source, Playback))
            )
            if self._router:
                parts.callback(self._router.close)
            self._resampler: Resampler | None = None
            source.start()  # only now, when all compiling and loading is done
            self._started = True
            self._take = Take(record, record_audio, self.rate, tempo, rig.mpe, tell) if record or record_audio else None
            self._parts = parts.pop_all()
        self.outputs = (self._router.names if self._router else []) + ([self._monitor.name] if self._monitor else [])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """The notes and the take are made safe before any device is closed, since that may hang."""
        with self._parts:
            try:
                self._publish(self.engine.flush(), 0)
            finally:
                if self._take:
                    self._take.finish(self.engine.seconds)

    def run(self, stop: threading.Event) -> None:
        """Until `stop` is set, or a file ends."""
        gc.freeze()  # a full collection of all that numba has loaded would take longer than a frame
        while not stop.is_set() and (source := self._input.thing):
            self._follow(source, stop)
            if source.finished:
                self._ring_out(stop)
                return
            if not stop.is_set():
                self._reconnect(source.name, stop)

    def _connect(self) -> Microphone | Playback:
        source = open_input(self._rig.input, self._rig.channel)
        if self._started:
            source.start()
        return source

    def _open_ports(self, optional: bool) -> Router | None:
        """A session with other work to do goes on without the virtual port, if the system has none."""
        rig = self._rig
        try:
            return Router(rig.midi_out, rig.routes, rig.mpe, self._tell) if rig.midi else None
        except SostenutoError as error:
            if not optional or rig.midi_out or rig.routes:
                raise
            self._tell(f"no MIDI is being sent: {error}")
            return None

    def _follow(self, source: Microphone | Playback, stop: threading.Event) -> None:
        """Returns when the input ends or falls silent. A stall of our own does not count towards that."""
        self._resampler = None if source.rate == self.rate else Resampler(source.rate, self.rate)
        glitches, starved, checked = source.glitches, -_LOST_SECONDS, 0.0
        while not (stop.is_set() or source.finished or starved > _LOST_SECONDS):
            began = time.perf_counter()
            dropped, block = source.read()
            if dropped:
                self._skip(dropped / source.rate)
            if len(block):
                self._process(block, began)
            if began - checked > _CHECK_SECONDS:
                self.status.dropouts += bool(source.glitches - glitches)
                checked, glitches = began, source.glitches
                self._check()
            time.sleep(_POLL_SECONDS * (4 if isinstance(source, Playback) else 1))
            starved = 0.0 if len(block) else starved + min(time.perf_counter() - began, _CHECK_SECONDS)

    def _process(self, block: np.ndarray, began: float) -> None:
        mono = self._downmix.process(np.where(np.isfinite(block), block, np.float32(0)).clip(-_LOUDEST, _LOUDEST))
        mono = self._resampler.process(mono) if self._resampler else mono
        shaped = self._effects.process(mono[:, None])[:, 0]
        self._publish(self.engine.process(shaped), mono, shaped)
        status, seconds = self.status, max(len(mono), 1) / self.rate
        status.level = max(float(np.abs(mono).max(initial=0)), status.level * 0.1 ** (seconds / _METER_SECONDS))
        status.load += min(1, seconds) * ((time.perf_counter() - began) / seconds - status.load)

    def _publish(self, events: list[Event], kept: np.ndarray | int, dry: np.ndarray | None = None) -> None:
        if events:
            if self._router:
                self._router.play(events)
            self._hear(events)
            self.status.sounding, self.status.instruments = self.engine.sounding, self.engine.instruments
        if self._monitor:
            self._monitor.play(events, np.zeros(0, np.float32) if dry is None else dry)
        self.status.seconds = self.engine.seconds
        if self._take:
            self._take.add(events, kept, self.status.seconds)

    def _skip(self, seconds: float) -> None:
        self.status.dropouts += 1
        self.status.lost_seconds += seconds
        self._publish(self.engine.skip(seconds), round(seconds * self.rate))

    def _check(self) -> None:
        if self._router:
            self._router.check()
        if self._monitor and self._monitor.check():
            self._tell(f"the audio output {self._monitor.name!r} has stopped; replug it, and it will be used again")

    def _reconnect(self, name: str, stop: threading.Event) -> None:
        lost_at, self.status.connected, self.status.level = time.monotonic() - _LOST_SECONDS, False, 0.0
        self._publish(self.engine.skip(0), 0)
        if self._take:
            self._take.save(self.engine.seconds)
        self._tell(f"the audio input {name!r} has stopped, so its notes are released; replug it or restart its server")
        self._input.lose()
        if self._router:
            self._router.check(audio_lost=True)
        while not self._input.thing and not stop.wait(_CHECK_SECONDS):
            self._check()
        if self._input.thing:
            self._skip(time.monotonic() - lost_at)
            self.status.connected = True
            self._tell(f"the audio input {name!r} is back")

    def _ring_out(self, stop: threading.Event) -> None:
        self._publish(self.engine.flush(), 0)
        for _ in range(round(_RING_OUT_SECONDS / _CHECK_SECONDS)):
            if self._monitor and not stop.is_set():
                self._monitor.play([], np.zeros(round(_CHECK_SECONDS * self.rate), np.float32))
                time.sleep(_CHECK_SECONDS)
