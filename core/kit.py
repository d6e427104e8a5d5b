"""The drum kit: its pieces, their General MIDI keys, and when it is listened for."""

from .errors import SostenutoError
from .settings import DRUMS, Settings

PIECES = {
    "kick": 36,
    "snare": 38,
    "closed_hat": 42,
    "open_hat": 46,
    "low_tom": 43,
    "mid_tom": 47,
    "high_tom": 50,
    "crash": 49,
    "ride": 51,
}
"""The pieces that are heard, with their keys."""
HIT_SECONDS = 0.1
"""The length of a hit's note, unless the same piece is struck again sooner."""
HIT_LATENCY_MS = 20
"""The usual delay from a hit to its live note-on, whatever `Settings.latency` is."""

_OTHER_KEYS = {
    35: "kick 2",
    37: "side stick",
    39: "clap",
    40: "snare 2",
    41: "floor tom",
    44: "pedal hat",
    45: "low tom 2",
    48: "mid tom 2",
    52: "china",
    53: "ride bell",
    54: "tambourine",
    55: "splash",
    56: "cowbell",
    57: "crash 2",
    59: "ride 2",
}
_LABELS = _OTHER_KEYS | {key: name.replace("_", " ") for name, key in PIECES.items()}


def piece_name(key: int) -> str:
    """What to call a General MIDI key in front of the user, such as "closed hat"."""
    return _LABELS.get(key, f"drum {key}")


def wants_drums(settings: Settings, *, live: bool) -> bool:
    """Whether to listen for a kit. Live it must be asked for: a synth on all channels would play it as pitches."""
    if settings.drums is False and not wants_pitches(settings):
        raise SostenutoError("drums are the only instrument, and they are turned off; leave out --no-drums")
    if settings.drums is not None:
        return settings.drums
    if settings.kit:
        return True
    if settings.instruments:
        return any(map(_is_drums, settings.instruments))
    return not live


def wants_pitches(settings: Settings) -> bool:
    """False when drums are the only instrument."""
    return not settings.instruments or not all(map(_is_drums, settings.instruments))


def _is_drums(name: str) -> bool:
    return name.strip().casefold() == DRUMS
