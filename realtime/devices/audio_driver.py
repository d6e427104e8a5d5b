"""The process that holds a PortAudio stream. Its callbacks only copy to or from a ring."""

import math
import os
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import SostenutoError
from . import jack_library
from .audio_lookup import WASAPI, Device, default_device, described, find_again, find_device, identity
from .child import Messages, Send, serve
from .playout import Playout
from .ring import MOST_CHANNELS, Ring

_FIRST_CALLBACK_SECONDS = 1.0
_CHECK_SECONDS = 0.3
_LONGEST_LATENCY = 1.0
_PEAK_STRIDE = 3  # odd, so that it meets both channels

Callback = Callable[[Any, int, Any, Any], None]


def _work(request: dict[str, Any], messages: Messages, send: Send) -> None:
    sounddevice = _portaudio()
    devices = described(sounddevice.query_devices(), sounddevice.query_hostapis())
    if not (kind := request.get("kind")):
        defaults = [default_device(devices, kind) for kind in ("input", "output")]
        send({"devices": devices, "defaults": [device["index"] if device else -1 for device in defaults]})
        return
    name, channel = request["name"], request.get("channel")
    device = find_again(devices, kind, name) if isinstance(name, dict) else find_device(devices, kind, name)
    rate, opened = request.get("rate") or device["default_samplerate"], _channels_to_open(device, kind, channel)
    ring = Ring(Path(request["ring"]), 1 if channel else min(opened, MOST_CHANNELS))
    send({"name": device["name"], "identity": identity(device), "rate": round(rate), "channels": ring.channels})
    if next(messages, None) is None:  # the parent says when it is ready for audio
        return
    if kind == "input":
        opener, callback = sounddevice.RawInputStream, _recorder(ring, opened, (channel or 1) - 1, request["rope"])
    else:
        opener, callback = sounddevice.RawOutputStream, _player(ring, rate)
    on_wasapi, on_jack = device["system"] == WASAPI, device["system"].startswith("JACK")
    extra = sounddevice.WasapiSettings(auto_convert=True) if on_wasapi and kind == "output" else None
    try:
        with (
            jack_library.watching(device["name"]) if on_jack else nullcontext(lambda: True) as is_there,
            opener(rate, 0, device["index"], opened, "float32", "low", extra, callback) as stream,
        ):
            send({"latency": _latency(stream, device, kind, ring, rate)})
            with suppress(EOFError):
                while is_there():
                    messages.wait(_CHECK_SECONDS if on_jack else None)
    except sounddevice.PortAudioError as error:
        other = 'add " MME" to its name' if on_wasapi else "choose another"
        remedy = f"close other programs that use it, or {other}"
        raise SostenutoError(f"cannot open the audio {kind} {device['name']!r}: {error.args[0]}; {remedy}") from None


def _portaudio() -> Any:
    try:
        import sounddevice
    except OSError:
        remedy = "install it with `sudo apt install libportaudio2` or `sudo dnf install portaudio`"
        raise SostenutoError(f"audio devices need the PortAudio library; {remedy}") from None
    return sounddevice


def _channels_to_open(device: Device, kind: str, channel: int | None) -> int:
    """A sound system may mix all its inputs into a narrower stream: ALSA does for mono, and WASAPI for any."""
    available = device[f"max_{kind}_channels"]
    if channel and channel > available:
        raise SostenutoError(f"{device['name']!r} has no channel {channel}; choose from 1 to {available}")
    if kind == "input" and device["system"] == WASAPI:
        return available
    return max(channel or 1, min(available, MOST_CHANNELS))


def _latency(stream: Any, device: Device, kind: str, ring: Ring, rate: float) -> float:
    """The seconds in the device's buffers, which are a period at the least. Under JACK a stream's figure is wrong."""
    deadline = time.monotonic() + _FIRST_CALLBACK_SECONDS
    while not ring.header.period and time.monotonic() < deadline:
        time.sleep(0.005)
    believable = not device["system"].startswith("JACK") and 0 < stream.latency < _LONGEST_LATENCY
    return max(stream.latency if believable else device[f"default_low_{kind}_latency"], ring.header.period / rate)


def _recorder(ring: Ring, opened: int, first: int, rope: int) -> Callback:
    header, answered = ring.header, 0

    def callback(buffer: Any, count: int, _time: Any, status: Any) -> None:
        nonlocal answered
        if ring.channels == opened:
            frames = buffer[:]
        elif ring.channels == 1:
            frames = memoryview(buffer).cast("f")[first::opened].tobytes()
        else:
            frames = np.frombuffer(buffer, np.float32).reshape(count, opened)[:, : ring.channels].tobytes()
        ring.write(frames)
        header.period = count
        if status.input_overflow:
            header.glitches += 1
        if (alarm := header.alarm) != answered and (header.written >= header.wake_at or is_loud(frames)):
            answered = alarm
            os.write(rope, b".")

    def is_loud(frames: bytes) -> bool:
        level = header.wake_level
        return level < math.inf and max(map(abs, memoryview(frames).cast("f")[::_PEAK_STRIDE]), default=0) > level

    return callback


def _player(ring: Ring, rate: float) -> Callback:
    header, playout = ring.header, Playout(ring, rate)

    def callback(buffer: Any, count: int, _time: Any, status: Any) -> None:
        block = playout.process(count)
        buffer[:] = bytes(len(buffer)) if block is None else block.tobytes()
        header.period = count
        header.callbacks += 1
        if block is not None and status.output_underflow:
            header.glitches += 1

    return callback


if __name__ == "__main__":
    serve(_work)
