"""How to listen. The command line and the Python API both take their defaults from here."""

from dataclasses import dataclass

from .errors import SostenutoError, require_range

METHODS = ("tracker", "ost", "ost-e", "ost-g", "ost-eg", "plca", "isa")
LOWEST_RATE, HIGHEST_RATE = 4_000, 768_000
MOST_CHANNELS = 64
LARGEST_SAMPLE = 1e10
DEFAULT_TEMPO = 120.0
DRUMS = "drums"
"""The instrument of a kit's hits, whose pitches are General MIDI keys."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    latency: float = 60
    """The median delay to allow between a note's start and its note-on, from 20 to 150 ms. Files ignore it."""
    method: str = "tracker"
    """The learned tracker, or a paper's own method with a hysteresis decoder. Files may also use "bhad"."""
    instruments: tuple[str, ...] = ()
    """The names that notes may be given; none means all."""
    sensitivity: float = 0.5
    """From 0, for only the surest notes, to 1."""
    lowest: int = 21
    highest: int = 108
    monophonic: bool = False
    tuning: float | None = None
    """The frequency of A4, from 390 to 490 Hz. None follows the player from 430 to 450 Hz."""
    bends: bool = False
    """Report slides and vibrato as pitch bends."""
    drums: bool | None = None
    """Hear a drum kit too. None means when `instruments` names drums or, for files, whenever a kit is heard."""
    kit: str = ""
    """The name of a learned kit, whose sounds are heard as the drums. It turns drums on, unless they are False."""
    bend_range: float = 2
    """The semitones, from 1 to 48, that a note may bend before it becomes another. MIDI needs MPE for more than 2."""

    def __post_init__(self) -> None:
        names = [self.instruments] if isinstance(self.instruments, str) else self.instruments
        object.__setattr__(self, "instruments", tuple(names))
        require_range("the latency", self.latency, 20, 150, "ms")
        require_range("the sensitivity", self.sensitivity, 0, 1)
        require_range("the bend range", self.bend_range, 1, 48, "semitones")
        require_range("the lowest pitch", self.lowest, 21, 108)
        require_range("the highest pitch", self.highest, self.lowest, 108)
        if self.tuning is not None:
            require_range("the tuning", self.tuning, 390, 490, "Hz")
        if self.method not in (*METHODS, "bhad"):
            raise SostenutoError(f"there is no method {self.method!r}; choose from {', '.join(METHODS)} or bhad")
