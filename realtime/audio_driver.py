"""The process that holds a PortAudio stream. Its callbacks only copy to or from a ring."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import SostenutoError
from .child import Send, serve
from .names import choose
from .ring import MOST_CHANNELS, Ring

_CUSHION_SECONDS, _LONGEST_BACKLOG = 0.015, 0.1


def _work(request: dict[str, Any], messages: Iterator[Any], send: Send) -> None:
    try:
        import sounddevice
    except OSError:
        remedy = "install it with `sudo apt install libportaudio2` or `sudo dnf install portaudio`"
        raise SostenutoError(f"audio devices need the PortAudio library; {remedy}") from None
    devices: list[Any] = list(sounddevice.query_devices())
    if not (kind := request.get("kind")):
        systems: list[Any] = list(sounddevice.query_hostapis())
        defaults = sounddevice.default.device
        send(
            {
                "devices": [d | {"system": systems[d["hostapi"]]["name"]} for d in devices],
                "defaults": [defaults[0], defaults[1]],
            }
        )
        return
    device = _device(devices, kind, request["name"], sounddevice.default.device[kind == "output"])
    try:
        stream, channels = (_open_input if kind == "input" else _open_output)(sounddevice, device, request)
        with stream:
            send({"name": device["name"], "rate": round(stream.samplerate), "channels": channels})
            for _ in messages:
                pass
    except sounddevice.PortAudioError as error:
        remedy = "close other programs that use it, or choose another"
        raise SostenutoError(f"cannot open the audio {kind} {device['name']!r}: {error.args[0]}; {remedy}") from None


def _device(devices: list[Any], kind: str, name: str | None, default: int) -> Any:
    able = [device for device in devices if device[f"max_{kind}_channels"]]
    if name:
        return able[choose(name, [device["name"] for device in able], f"audio {kind}", "devices")]
    if not able:
        raise SostenutoError(f"there is no audio {kind}; connect one, and check with `sostenuto devices`")
    return devices[default] if default >= 0 else able[0]


def _open_input(sounddevice: Any, device: Any, request: dict[str, Any]) -> tuple[Any, int]:
    channel, available = request["channel"], device["max_input_channels"]
    if channel and channel > available:
        raise SostenutoError(f"{device['name']!r} has no channel {channel}; choose from 1 to {available}")
    opened = channel or min(available, MOST_CHANNELS)
    first = opened - 1 if channel else 0
    ring = Ring(Path(request["ring"]), opened - first)

    def callback(block: np.ndarray, _count: int, _time: Any, status: Any) -> None:
        ring.write(block[:, first:])
        if status.input_overflow:
            ring.note_glitch()

    rate = device["default_samplerate"]
    return sounddevice.InputStream(
        rate, 0, device["index"], opened, "float32", "low", callback=callback
    ), opened - first


def _open_output(sounddevice: Any, device: Any, request: dict[str, Any]) -> tuple[Any, int]:
    channels, rate = min(device["max_output_channels"], MOST_CHANNELS), request["rate"] or device["default_samplerate"]
    ring, cushion, playing = Ring(Path(request["ring"]), channels), round(_CUSHION_SECONDS * rate), False

    def callback(block: np.ndarray, count: int, _time: Any, _status: Any) -> None:
        nonlocal playing
        if ring.waiting > count + _LONGEST_BACKLOG * rate:
            ring.drop(ring.waiting - count - cushion)
        playing = ring.waiting >= count + (0 if playing else cushion)
        block[:] = ring.read(count) if playing else 0

    return sounddevice.OutputStream(rate, 0, device["index"], channels, "float32", "low", callback=callback), channels


if __name__ == "__main__":
    serve(_work)
