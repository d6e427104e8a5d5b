"""Note events through a SoundFont."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.errors import SostenutoError
from ...core.formats.midi_channels import centred
from ...core.formats.midi_messages import (
    BEND_RANGE,
    CONTROL,
    DRUM_CHANNEL,
    EXPRESSION,
    NOTE_OFF,
    NOTE_ON,
    PITCH_BEND,
    PRESSURE,
    PROGRAM,
    Expression,
)
from ...core.instruments import programs
from ...core.notes import Bend, NoteOn
from ...core.settings import DRUMS
from .fluid import KEY_PRESSURE, KIT_BANK, Fluid, read_presets
from .parameters import Parameter, Value
from .processor import Action, Synth, Timed

_GAIN = 0.5
_CHANNELS = 64
_HIT_SECONDS = 4.0
"""A drum rings past its note-off. It is released only in case its sample loops."""
_SET_UP_CONTROLLERS = (0, 6, 32, 38, *range(96, 102), 121, *range(124, 128))
"""Banks, parameters and modes, which would undo what each note's channel is given here."""


class Font:
    """A font's presets, and the user's choice among them. The program 0 leaves each instrument its own."""

    def __init__(self, path: Path, *, for_drums: bool = False) -> None:
        self.path, self.presets = path, read_presets(path)
        self.has_kit = any(bank == KIT_BANK for bank, _ in self.presets)
        self.for_drums = for_drums
        self._home_bank = KIT_BANK if for_drums and self.has_kit else min(self.presets)[0]
        labels = ("each instrument's own", *(self.presets.get((self._home_bank, each), "") for each in range(128)))
        self.parameters = {
            "program": Parameter("program", "number", 0.0, 0, 128, 1, labels=labels),
            "bank": Parameter("bank", "number", float(self._home_bank), 0, max(KIT_BANK, max(self.presets)[0]), 1),
        }
        self.values = {"program": 0, "bank": self._home_bank}

    def require(self, values: dict[str, Value]) -> None:
        program, bank = values.get("program", 0), values.get("bank", self._home_bank)
        if program and (bank, float(program) - 1) not in self.presets:
            remedy = f"`sostenuto plugins {self.path}` lists them"
            raise SostenutoError(f"{self.path.name} has no program {program:g} in bank {bank:g}; {remedy}")
        if all(bank != each for each, _ in self.presets):
            raise SostenutoError(f"{self.path.name} has no bank {bank:g}; `sostenuto plugins {self.path}` lists them")

    def chosen(self, *, drums: bool) -> tuple[int, int] | None:
        """The preset that the user asked for, if that applies. Only a font that is given the drums chooses a kit."""
        if not self.values["program"] or drums and self.has_kit and not self.for_drums:
            return None
        return self.preset(self.values["program"] - 1, drums=False)

    def preset(self, program: int, *, drums: bool) -> tuple[int, int]:
        """The nearest that the font has to a General MIDI program."""
        bank = KIT_BANK if drums and self.has_kit else self.values["bank"]
        first_of_bank = next((each for each in self.presets if each[0] == bank), min(self.presets))
        if (bank, program) in self.presets:
            return bank, program
        if not drums and (self._home_bank, program) in self.presets:
            return self._home_bank, program
        return first_of_bank

    def replaces(self, program: int, *, drums: bool) -> bool:
        """Whether to set aside FluidSynth's choice for a file's program: the user's bank differs, or it has none."""
        bank = KIT_BANK if drums else 0
        return self.values["bank"] != self._home_bank or not {(bank, program), (bank, 0)} & self.presets.keys()


@dataclass
class _Voice:
    channel: int
    bend: float = 0.0
    loudness: int = 127


class SoundFont(Synth):
    """Each note has a channel of its own, so that it alone is bent and swelled, even in a chord."""

    longest_gap = 1.0

    def __init__(self, font: Font, values: Mapping[str, Value], rate: int) -> None:
        self.font, self.title, self.parameters, self.has_kit = font, font.path.name, font.parameters, font.has_kit
        for name, value in self.checked(values).items():
            self.set(name, value)
        self._fluid, self._rate, self._programs = Fluid(font.path, rate, _GAIN, _CHANNELS), rate, programs()
        self._free = [channel for channel in range(_CHANNELS) if channel != DRUM_CHANNEL]
        """The longest unused first."""
        self._voices: dict[tuple[str, int], _Voice] = {}
        self._hits: dict[int, int] = {}
        """The sample at which each ringing drum key is released."""
        self._clock, self._wheel, self._pedal = 0, 0.0, 127

    def checked(self, values: Mapping[str, Value]) -> dict[str, Value]:
        accepted = super().checked(values)
        self.font.require(accepted)
        return accepted

    def accept(self, parameter: Parameter, value: Value) -> Value:
        if not parameter.number(value).is_integer():
            raise ValueError(value)
        return parameter.accept(value)

    def glides(self, name: str) -> bool:
        return True  # a note keeps the preset that it began with

    def set(self, name: str, value: Value) -> None:
        self.font.values[name] = round(float(value))

    def render(self, actions: Timed, count: int) -> np.ndarray:
        out, done = np.empty((count, 2), np.float32), 0
        for at, action in actions:
            self._fluid.write(out[done:at])
            done = at
            self._act(action)
        self._fluid.write(out[done:])
        self._clock += count
        self._release_hits(self._clock)
        return out

    def close(self) -> None:
        self._fluid.close()

    def _act(self, action: Action) -> None:
        if isinstance(action, bytes):
            self._receive(action[0] & 0xF0, *action[1:])
            return
        key = action.instrument, action.pitch
        if isinstance(action, NoteOn):
            (self._hit if action.instrument == DRUMS else self._begin)(action)
        elif key not in self._voices:
            return
        elif isinstance(action, Bend):
            self._voices[key].bend = action.semitones
            self._shape(key)
        elif isinstance(action, Expression):
            self._voices[key].loudness = action.value
            self._shape(key)
        else:
            self._end(key)

    def _hit(self, note: NoteOn) -> None:
        self._fluid.select(DRUM_CHANNEL, *(self.font.chosen(drums=True) or self.font.preset(0, drums=True)))
        self._fluid.send(DRUM_CHANNEL, NOTE_ON, note.pitch, note.velocity)
        self._hits[note.pitch] = self._clock + round(_HIT_SECONDS * self._rate)

    def _release_hits(self, until: float) -> None:
        for pitch in [pitch for pitch, due in self._hits.items() if due <= until]:
            self._fluid.send(DRUM_CHANNEL, NOTE_OFF, pitch)
            del self._hits[pitch]

    def _begin(self, note: NoteOn) -> None:
        key = note.instrument, note.pitch
        if key in self._voices:
            self._end(key)
        if not self._free:
            self._end(next(iter(self._voices)))
        self._voices[key] = voice = _Voice(self._free.pop(0))
        program = self._programs.get(note.instrument, 0)
        self._fluid.select(voice.channel, *(self.font.chosen(drums=False) or self.font.preset(program, drums=False)))
        self._shape(key)
        self._fluid.send(voice.channel, NOTE_ON, note.pitch, note.velocity)

    def _end(self, key: tuple[str, int]) -> None:
        channel = self._voices.pop(key).channel
        self._fluid.send(channel, NOTE_OFF, key[1])
        self._free.append(channel)

    def _shape(self, key: tuple[str, int]) -> None:
        voice, from_keyboard = self._voices[key], not key[0]
        self._fluid.tune(voice.channel, voice.bend + (self._wheel if from_keyboard else 0))
        self._fluid.send(voice.channel, CONTROL, EXPRESSION, voice.loudness * self._pedal // 127)

    def _receive(self, kind: int, first: int, second: int = 0) -> None:
        if kind == PITCH_BEND:
            self._wheel = BEND_RANGE * centred(first, second)
        elif kind == PROGRAM:
            self._programs[""] = first
        elif kind == CONTROL and first == EXPRESSION:
            self._pedal = second
        elif kind in (PRESSURE, KEY_PRESSURE) or kind == CONTROL and first not in _SET_UP_CONTROLLERS:
            for channel in range(_CHANNELS):
                self._fluid.send(channel, kind, first, second)
        for key in self._voices:
            self._shape(key)
