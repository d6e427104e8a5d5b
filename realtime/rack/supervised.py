"""A hosted plugin on stage: never waited for, and started again as it was when it crashes or hangs."""

import threading
import time
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import SostenutoError
from ...core.formats.midi_messages import NOTE_OFF, NOTE_ON
from .hosted import LONGEST_GAP, HostedPlugin, Recipe, TimedMidi, start_host
from .link import Message, Process
from .parameters import Value
from .processor import Effect, controller_of

DEADLINE = 0.05
"""Seconds to wait for a block. A plugin that misses it is left out, and not waited for again until it has answered."""

_HUNG_SECONDS = 1.0
_SHARE_OF_TIME = 0.75
"""Of each block's length. A plugin that keeps taking more would make the notes later and later."""
_MOST_SECONDS_BEHIND = 0.1
_SUSPENSION_SECONDS = 2.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 30.0
_RECOVERED_SECONDS = 30.0


@dataclass
class _Life:
    """One run of the plugin's process."""

    plugin: HostedPlugin
    late_since: float | None = None
    samples_missed: int = 0
    seconds_behind: float = 0.0
    """How much longer than its share of time it has been waited for."""
    suspension: float = 0.0
    """Seconds for which it is still left out, for having been too slow."""
    hung: bool = False
    dead: bool = False


class SupervisedPlugin(Effect):
    """`process` and `play` give None while the plugin is late or down. A thread sleeps until its process ends."""

    longest_gap = LONGEST_GAP

    def __init__(self, recipe: Recipe) -> None:
        plugin = HostedPlugin(recipe)
        self.title, self.parameters, self.latency = plugin.title, plugin.parameters, plugin.latency
        self._recipe, self._values = recipe, self.checked(recipe.values)
        self._life = self._briefed = _Life(plugin)
        self._host: Process = plugin.host
        self._controllers: dict[bytes, bytes] = {}
        self._owed: list[bytes] = []
        self._news: deque[str] = deque()
        self._told_slow = False
        self._closed = threading.Event()
        threading.Thread(target=self._supervise, daemon=True).start()

    def set(self, name: str, value: Value) -> None:
        self._values[name] = value
        self._briefed.plugin.set(name, value)

    def process(self, audio: np.ndarray) -> np.ndarray | None:
        life = self._ready(len(audio))
        return self._exchange(life, life.plugin.effect_request(audio), len(audio)) if life else None

    def play(self, messages: TimedMidi, count: int) -> np.ndarray | None:
        life = self._ready(count)
        for _, message in messages:
            if controller := controller_of(message):
                self._controllers[controller] = message
        if not life:
            if not self._briefed.dead:
                self._owe(messages)
            return None
        messages, self._owed = [*((0, message) for message in self._owed), *messages], []
        return self._exchange(life, life.plugin.instrument_request(messages, count), count)

    def news(self) -> list[str]:
        return [self._news.popleft() for _ in range(len(self._news))]

    def close(self) -> None:
        """Returns at once; the thread clears up."""
        self._closed.set()
        self._host.kill()

    def _ready(self, count: int) -> _Life | None:
        life = self._life
        if life is not self._briefed:
            self._brief(life)
        if life.late_since is not None and not life.dead:
            self._look_for_late_answer(life, life.late_since, count)
        suspended = self._keep_time(life, count / self._recipe.rate)
        return None if suspended or life.dead or life.late_since is not None else life

    def _keep_time(self, life: _Life, seconds: float) -> bool:
        """Whether the plugin has fallen so far behind that this block must do without it."""
        if life.seconds_behind > _MOST_SECONDS_BEHIND:
            life.seconds_behind, life.suspension = 0.0, _SUSPENSION_SECONDS
            self.dropouts += 1
            if not self._told_slow:
                remedy = "choose a lighter setting, or close other programs"
                self._news.append(f"the plugin {self.title} cannot keep up, and is left out at times; {remedy}")
            self._told_slow = True
        life.seconds_behind = max(0.0, life.seconds_behind - _SHARE_OF_TIME * seconds)
        life.suspension = max(0.0, life.suspension - seconds)
        return life.suspension > 0

    def _owe(self, messages: TimedMidi) -> None:
        """A plugin that is only late must still get its note-offs, but not the notes that came and went meanwhile."""
        for _, message in messages:
            if message[0] & 0xF0 == NOTE_OFF:
                press = bytes((NOTE_ON | message[0] & 15, message[1]))
                self._owed = [owed for owed in self._owed if not owed.startswith(press)]
            self._owed.append(message)

    def _brief(self, life: _Life) -> None:
        """Tell a restarted plugin where its controllers stand, and what was set while it loaded."""
        self._briefed, self._owed = life, list(self._controllers.values())
        for name, value in self._values.items():
            life.plugin.set(name, value)

    def _look_for_late_answer(self, life: _Life, since: float, count: int) -> None:
        try:
            if life.plugin.host.link.receive(0):
                life.late_since, life.samples_missed = None, 0
                return
        except EOFError:
            self._end(life)
            return
        life.samples_missed += count
        # By both clocks, so that a stall of the whole machine is not blamed on the plugin.
        if min(time.monotonic() - since, life.samples_missed / self._recipe.rate) > _HUNG_SECONDS:
            life.hung = True
            self._end(life)

    def _exchange(self, life: _Life, request: Message, count: int) -> np.ndarray | None:
        link, began = life.plugin.host.link, time.monotonic()
        try:
            link.send(request, DEADLINE)
            answer = link.receive(DEADLINE)
        except EOFError:
            self._end(life)
            return None
        life.seconds_behind += min(time.monotonic() - began, DEADLINE)  # any more was the whole machine's stall
        if answer is None:
            life.late_since = time.monotonic()
            self.dropouts += 1
            return None
        sound = life.plugin.sound(answer)
        if len(sound) < count:  # its latency has grown
            return np.pad(sound, ((count - len(sound), 0), (0, 0)))
        return sound

    @staticmethod
    def _end(life: _Life) -> None:
        life.dead = True
        life.plugin.host.kill()

    def _supervise(self) -> None:
        life, pause = self._life, _FIRST_PAUSE
        while life:
            began = time.monotonic()
            life.plugin.host.wait()
            life.dead = True
            life.plugin.close()
            if self._closed.is_set():
                return
            fault = "stopped answering" if life.hung else "crashed"
            meanwhile = "silent" if self._recipe.use == "instrument" else "bypassed"
            self._news.append(f"the plugin {self.title} {fault}; it is {meanwhile} until it has restarted")
            if time.monotonic() - began > _RECOVERED_SECONDS:
                pause = _FIRST_PAUSE
            life, pause = self._restart(pause)

    def _restart(self, pause: float) -> tuple[_Life | None, float]:
        """Tries until it works or is closed. Each try doubles the pause, so that repeated failure costs little."""
        told = False
        while not self._closed.wait(pause):
            pause = min(2 * pause, _LONGEST_PAUSE)
            recipe = replace(self._recipe, values=self._values.copy())
            try:
                self._host = start_host(recipe)
                if self._closed.is_set():
                    self._host.kill()
                self._life = _Life(HostedPlugin(recipe, self._host))
            except SostenutoError as error:
                if not told:
                    self._news.append(f"{self.title} has not restarted, and will be tried again: {error}")
                told = True
            else:
                self._news.append(f"the plugin {self.title} is back")
                return self._life, pause
        return None, pause
