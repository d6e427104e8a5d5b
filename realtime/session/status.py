"""What a session shows of itself."""

from dataclasses import dataclass, field

from ...core.notes import NoteOn


@dataclass
class Status:
    """A view of the session for other threads."""

    seconds: float = 0.0
    level: float = 0.0
    """The input's recent peak, where 1 is full scale."""
    load: float = 0.0
    """The share of real time that the work takes."""
    dropouts: int = 0
    """Gaps in the input or the output, late plugins and stalls. Those that come together count once."""
    lost_seconds: float = 0.0
    connected: bool = True
    sounding: list[NoteOn] = field(default_factory=list)
    """As they were sent, drum hits among them."""
    instruments: dict[str, float] = field(default_factory=dict)
    hits: list[NoteOn] = field(default_factory=list)
    """The last few drum hits."""
    delay: float = 0.0
    """The usual seconds from a sound to its MIDI: the input's buffers, its effects and the engine."""
    monitor_delay: float | None = None
    """Likewise to a synth's sound at the output, if there is one."""
    gate_open: bool = True
    muted: bool = False
    sustain: bool = False
    sostenuto: bool = False
    resting: bool = False
