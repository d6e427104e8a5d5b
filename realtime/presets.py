"""Starting points for a rig, by what is being played."""

from dataclasses import replace
from typing import Any, NamedTuple

from ..core.errors import SostenutoError
from ..core.settings import DRUMS, Settings
from .rig import Rig


class Preset(NamedTuple):
    description: str
    settings: dict[str, Any]
    controls: dict[str, Any]


_WINDS = ("flute", "oboe", "clarinet", "bassoon", "saxophone", "trumpet", "horn", "trombone")

PRESETS = {
    "voice": Preset(
        "one sung note at a time from C2 to C6, with slides and swells",
        {"instruments": ("voice",), "monophonic": True, "bends": True, "lowest": 36, "highest": 84},
        {"expression": True},
    ),
    "guitar": Preset(
        "chords and bent strings from D2 to E6, with a short delay",
        {"instruments": ("acoustic_guitar", "electric_guitar"), "bends": True, "lowest": 38, "highest": 88}
        | {"latency": 45},
        {},
    ),
    "piano": Preset("chords over all 88 keys, with no bends", {"instruments": ("piano",)}, {}),
    "winds": Preset(
        "one blown note at a time from B♭1 to D7, with vibrato and swells",
        {"instruments": _WINDS, "monophonic": True, "bends": True, "lowest": 34, "highest": 98, "latency": 45},
        {"expression": True},
    ),
    "drums": Preset("a drum kit alone, on channel 10", {"instruments": (DRUMS,)}, {}),
}


def with_preset(rig: Rig, name: str) -> Rig:
    """Replace how the rig listens. Its devices, rack, tuning and the player's other controls stay."""
    if not (preset := PRESETS.get(name.casefold())):
        raise SostenutoError(f"there is no preset {name!r}; choose from {', '.join(PRESETS)}")
    kit = rig.settings.kit if preset is PRESETS["drums"] else ""
    settings = Settings(tuning=rig.settings.tuning, kit=kit, **preset.settings)
    return replace(rig, settings=settings, controls=replace(rig.controls, **{"expression": False} | preset.controls))
