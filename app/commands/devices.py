"""`devices`."""

from argparse import Namespace

from ...core.errors import SostenutoError
from ...realtime.devices.audio import list_devices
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
        rows = [
            (
                d["name"],
                plural(count, "channel"),
                f"{d['default_samplerate']:g} Hz",
                d["system"],
                "default" * (d["index"] == default),
            )
            for d in found["devices"]
            if (count := d[f"max_{kind}_channels"])
        ]
        show_table(rows or [("none",)], "  ")
    _show_ports()


def _show_ports() -> None:
    show("MIDI ports")
    show_table([(name,) for name in list_ports() or ["none"]], "  ")
