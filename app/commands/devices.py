"""`devices`."""

from argparse import Namespace

from ...core.errors import SostenutoError
from ...realtime.devices.audio import list_devices
from ...realtime.devices.audio_lookup import Device
from ...realtime.devices.ports import list_ports
from ..terminal import plural, show, show_table


def devices(_: Namespace) -> None:
    try:
        found = list_devices()
    except SostenutoError:
        _show_ports()
        raise
    for kind, default in zip(("input", "output"), found["defaults"]):
        show(f"Audio {kind}s")
        rows = [_row(device, kind, default) for device in found["devices"] if device[f"max_{kind}_channels"]]
        show_table(rows or [("none",)], "  ")
    _show_ports()


def _row(device: Device, kind: str, default: int) -> tuple[str, ...]:
    channels, rate = plural(device[f"max_{kind}_channels"], "channel"), f"{device['default_samplerate']:g} Hz"
    return device["name"], channels, rate, device["system"], "default" if device["index"] == default else ""


def _show_ports() -> None:
    for title, kind in (("MIDI ports", "output"), ("MIDI inputs", "input")):
        show(title)
        show_table([(name,) for name in list_ports(kind) or ["none"]], "  ")
