"""What the player hears: the synths and their effects, mixed with the input."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from ...core.formats.midi_messages import CONTROL, EXPRESSION, Performed
from ...core.kit import wants_pitches
from ..rig import Rig
from ..spectrum.resample import Resampler
from .fades import INAUDIBLE, STEP, Fader, peak
from .live_effects import Chain, EffectUnit
from .live_synths import LiveSynths, SynthChange
from .processor import BLOCK
from .units import Change


@dataclass
class RigChange:
    """A rig whose plugins are loaded and checked. Commit it or discard it."""

    rig: Rig
    synths: SynthChange
    effects: Change[EffectUnit]

    def discard(self) -> None:
        self.synths.change.discard()
        self.effects.discard()


class Mixer:
    """Runs at the output's rate, on the input's clock. A note sounds from the start of the block that brings it.

    `prepare` is for any thread, and all else for the one that plays.
    """

    def __init__(self, rig: Rig, input_rate: int, rate: int) -> None:
        self._rig, self._rate = rig, rate
        with ExitStack() as undo:
            self._synths = LiveSynths(rig.synths, rate, only_drums=not wants_pitches(rig.settings))
            undo.callback(self._synths.close)
            self._effects = Chain(rig.post_effects, rate, 2)
            undo.pop_all()
        self._mix = Fader(rate, rig.mix)
        self._resampler = None if input_rate == rate else Resampler(input_rate, rate)
        self._dry = self._at_our_rate(np.zeros(0, np.float32))  # which also compiles the resampler

    @property
    def latency(self) -> float:
        """Seconds that the plugins report."""
        return self._synths.latency / self._rate + self._effects.latency

    @property
    def dropouts(self) -> int:
        """How often a plugin has been too late for its block."""
        return self._synths.dropouts + self._effects.dropouts

    @property
    def resting(self) -> bool:
        """Whether the synths are silent and every tail is over."""
        return self._synths.resting and self._effects.resting

    def process(self, events: Sequence[Performed], dry: np.ndarray) -> np.ndarray | None:
        """Stereo for as long as the mono input lasts, or None if there is nothing to hear and no work was done."""
        for event in events:
            self._synths.play(event)
        wet_only = self._mix.still and self._mix.level == 1
        if self.resting and (wet_only or peak(dry) <= INAUDIBLE):
            self._mix.level = self._mix.target
            return None
        dry = np.concatenate((self._dry, self._at_our_rate(dry)))
        whole = len(dry) - len(dry) % STEP
        dry, self._dry = dry[:whole, None], dry[whole:]
        if not whole:
            return np.zeros((0, 2), np.float32)
        blocks = [self._effects.run(self._synths.render(min(BLOCK, whole - at))) for at in range(0, whole, BLOCK)]
        out = np.concatenate(blocks)
        if not wet_only:
            out = dry + (self._mix.level if self._mix.still else self._mix.advance(whole)) * (out - dry)
        return out.clip(-1, 1).astype(np.float32, copy=False)

    def send(self, message: bytes) -> None:
        """Pass on a MIDI controller's CC, pressure, wheel or program. Anything else is ignored."""
        self._synths.send(message)

    def control(self, cc: int, value: int) -> None:
        """Move the knobs that belong to a MIDI controller."""
        self._synths.control(cc, value)
        self._effects.control(cc, value)

    def panic(self) -> None:
        """Release every note, lift the pedal and centre the wheels."""
        self._synths.panic()

    def prepare(self, rig: Rig) -> RigChange:
        """Loads what is new, and raises SostenutoError while the old rig plays on."""
        with ExitStack() as undo:
            synths = self._synths.prepare(rig.synths, only_drums=not wants_pitches(rig.settings))
            undo.callback(synths.change.discard)
            effects = self._effects.prepare(rig.post_effects)
            undo.pop_all()
        return RigChange(rig, synths, effects)

    def commit(self, change: RigChange) -> None:
        self._synths.commit(change.synths)
        self._effects.commit(change.effects)
        if self._rig.controls.expression and not change.rig.controls.expression:
            self.send(bytes((CONTROL, EXPRESSION, 127)))
        self._rig, self._mix.target = change.rig, change.rig.mix

    def check(self) -> list[str]:
        """What the player should be told."""
        return self._synths.check() + self._effects.check()

    def close(self) -> None:
        self._synths.close()
        self._effects.close()

    def _at_our_rate(self, dry: np.ndarray) -> np.ndarray:
        return self._resampler.process(dry) if self._resampler else dry
