"""The process that holds a PortAudio stream. Its callbacks only copy to or from a ring."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import SostenutoError
from .child import Send, serve
from .lookup import choose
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
    rate, channel = request.get("rate") or device["default_samplerate"], request.get("channel")
    available = device[f"max_{kind}_channels"]
    if channel and channel > available:
        raise SostenutoError(f"{device['name']!r} has no channel {channel}; choose from 1 to {available}")
    opened = channel or min(available, MOST_CHANNELS)
    ring = Ring(Path(request["ring"]), kept := 1 if channel else opened)
    send({"name": device["name"], "rate": round(rate), "channels": kept})
    if next(messages, None) is None:  # the parent says when it is ready for audio
        return
    opener, callback = (
        (sounddevice.InputStream, _recorder(ring, kept))
        if kind == "input"
        else (sounddevice.OutputStream, _player(ring, rate))
    )
    try:
        with opener(rate, 0, device["index"], opened, "float32", "low", callback=callback):
            send({"started": True})
            next(messages, None)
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


def _recorder(ring: Ring, channels: int) -> Callable[..., None]:
    def callback(block: np.ndarray, _count: int, _time: Any, status: Any) -> None:
        ring.write(block[:, -channels:])
        if status.input_overflow:
            ring.note_glitch()

    return callback


def _player(ring: Ring, rate: float) -> Callable[..., None]:
    """The input's clock fills the ring and the output's empties it, so it is kept from running dry or long."""
    cushion, playing = round(_CUSHION_SECONDS * rate), False

    def callback(block: np.ndarray, count: int, _time: Any, _status: Any) -> None:
        nonlocal playing
        if ring.waiting > count + _LONGEST_BACKLOG * rate:
            ring.drop(ring.waiting - count - cushion)
        playing = ring.waiting >= count + (0 if playing else cushion)
        block[:] = ring.read(count) if playing else 0

    return callback


if __name__ == "__main__":
    serve(_work)
