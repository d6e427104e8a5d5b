"""Which of PortAudio's devices a name means. Windows lists each device once for every host API."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ...core.errors import SostenutoError
from .lookup import choose

WASAPI = "Windows WASAPI"
"""PortAudio puts MME first, whose lowest latency is 90 ms."""

Device = dict[str, Any]
"""As sounddevice describes one, and with the keys that `described` adds."""

_COMMON_WORDS = {"windows", "audio", "connection", "kit"}
_PLUG_NUMBERS = re.compile(r"(?<=\(hw:)\d+|(?<=\()\d+- ")


def described(devices: Sequence[Mapping[str, Any]], systems: Sequence[Mapping[str, Any]]) -> list[Device]:
    """Add each device's host API as `system`, the kinds that it is the API's `default` for, and a `label`."""
    several = len({device["hostapi"] for device in devices}) > 1
    found = []
    for device in devices:
        system = systems[device["hostapi"]]
        default = [kind for kind in ("input", "output") if system[f"default_{kind}_device"] == device["index"]]
        label = f"{device['name']}, {system['name']}" if several else device["name"]
        found.append({**device, "system": system["name"], "default": default, "label": label})
    return found


def default_device(devices: Sequence[Device], kind: str) -> Device | None:
    able = _able(devices, kind)
    defaults = [device for device in able if kind in device["default"]] or able
    return min(defaults, key=lambda device: device["system"] != WASAPI, default=None)


def find_device(devices: Sequence[Device], kind: str, name: str | None) -> Device:
    """By a part of its name, perhaps with a word for its host API before or after, as in "usb mme"."""
    able = _able(devices, kind)
    if not name:
        if device := default_device(able, kind):
            return device
        raise SostenutoError(f"there is no audio {kind}; connect one, and check with `sostenuto devices`")
    if labelled := [device for device in able if device["label"].casefold() == name.casefold()]:
        return labelled[0]
    if not _matching(able, name):
        for system in dict.fromkeys(device["system"] for device in able):
            if (rest := _without_system(name, system)) is not None:
                return find_device([device for device in able if device["system"] == system], kind, rest)
    matches = _matching(able, name)
    matches = [device for device in matches if device["system"] == WASAPI] or matches
    matches = [device for device in matches if "[Loopback]" not in device["name"]] or matches
    return matches[choose(name, [device["name"] for device in matches], f"audio {kind}", "devices")]


def identity(device: Device) -> dict[str, str]:
    """What stays the same when it is replugged. ALSA and Windows may then number it afresh."""
    return {"name": _PLUG_NUMBERS.sub("", device["name"]), "system": device["system"], "exactly": device["name"]}


def find_again(devices: Sequence[Device], kind: str, known: Mapping[str, Any]) -> Device:
    """The device of this `identity` and no other, even if another is now the default."""
    alike = [
        device
        for device in _able(devices, kind)
        if (identity(device)["name"], device["system"]) == (known["name"], known["system"])
    ]
    if not alike:
        raise SostenutoError(f"the audio {kind} {known['exactly']!r} has gone; replug it")
    return min(alike, key=lambda device: device["name"] != known["exactly"])


def _able(devices: Sequence[Device], kind: str) -> list[Device]:
    return [device for device in devices if device[f"max_{kind}_channels"]]


def _matching(devices: Sequence[Device], name: str) -> list[Device]:
    return [device for device in devices if name.casefold() in device["name"].casefold()]


def _without_system(name: str, system: str) -> str | None:
    """What is left of a name that begins or ends with this host API's; None if it does neither."""
    words = [word for word in system.casefold().split() if word not in _COMMON_WORDS]
    spellings = "|".join(map(re.escape, [system, system.replace(" ", ""), *words]))
    rest, count = re.subn(rf"^(?:{spellings})(?:[ ,:]+|$)|[ ,:]+(?:{spellings})$", "", name, flags=re.IGNORECASE)
    return rest if count else None
