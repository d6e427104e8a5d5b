import ctypes.util
import os
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from sostenuto.core import SostenutoError
from sostenuto.realtime.devices.audio import Microphone
from sostenuto.realtime.devices.audio_lookup import described, find_again, find_device, identity

from ... import needs

USB = "Microphone (2- Scarlett 2i2 USB Audio)"
WINDOWS = {
    "MME": ["Microsoft Sound Mapper - Input", USB[:31], "Microphone Array (Realtek)"],
    "Windows DirectSound": ["Primary Sound Capture Driver", USB, "Microphone Array (Realtek)"],
    "Windows WASAPI": ["Microphone Array (Realtek)", "Speakers (Scarlett 2i2) [Loopback]", USB],
    "Windows WDM-KS": ["Line (Scarlett 2i2 USB)"],
}
ALSA_INTERFACE = """
pcm.!default {{
    type plug
    slave {{ channels 2 format S16_LE rate 48000 }}
    slave.pcm {{ type file slave.pcm {{ type null }} file /dev/null infile "{}" }}
}}
"""


def listed(names_by_system):
    """As PortAudio lists inputs, with each system's first as its default."""
    devices, systems = [], []
    for system, names in names_by_system.items():
        systems.append({"name": system, "default_input_device": len(devices), "default_output_device": -1})
        for name in names:
            devices.append({"name": name, "index": len(devices), "hostapi": len(systems) - 1, "max_input_channels": 2})
    return described(devices, systems)


@pytest.mark.parametrize(
    "name, index",
    [(None, 6), ("scarlett", 8), ("realtek", 6), ("scarlett mme", 1), ("MME: realtek", 2), ("mme", 0)]
    + [("Scarlett, Windows DirectSound", 4), ("wdm-ks scarlett", 9), ("mapper", 0), ("loopback", 7)],
)
def test_wasapi_is_preferred_unless_the_name_says_otherwise(name, index):
    assert find_device(listed(WINDOWS), "input", name)["index"] == index


def test_each_label_names_its_own_device_and_a_vague_name_is_refused():
    devices = listed(WINDOWS)
    assert all(find_device(devices, "input", device["label"]) is device for device in devices)
    with pytest.raises(SostenutoError, match="more than one"):
        find_device(devices, "input", "microphone")
    with pytest.raises(SostenutoError, match="no audio input matches"):
        find_device(devices, "input", "theremin wasapi")


@pytest.mark.parametrize(
    "before, after", [("USB Audio: - (hw:1,0)", "USB Audio: - (hw:2,0)"), (USB, USB.replace("2- ", "3- "))]
)
def test_a_default_is_found_again_under_a_new_number_and_never_replaced(before, after):
    known = identity(find_device(listed({"ALSA": [before, "Laptop (hw:0,0)"]}), "input", None))
    with pytest.raises(SostenutoError, match="has gone"):
        find_again(listed({"ALSA": ["Laptop (hw:0,0)"]}), "input", known)
    assert find_again(listed({"ALSA": ["Laptop (hw:0,0)", after]}), "input", known)["name"] == after


@pytest.mark.skipif(sys.platform != "linux", reason="needs ALSA, which only Linux has")
@pytest.mark.parametrize("channel, value", [(1, 0.25), (2, -0.5)])
def test_a_channel_is_not_mixed_with_its_neighbour_by_alsa(monkeypatch, channel, value):
    needs.need(ctypes.util.find_library("portaudio"), "the package libportaudio2")
    os.mkfifo("cable")
    Path("alsa.conf").write_text(ALSA_INTERFACE.format(Path("cable").absolute()))
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(Path("alsa.conf").absolute()))
    cable = os.open("cable", os.O_RDWR)
    os.write(cable, np.tile(np.array([8192, -16384], np.int16), 8192).tobytes())
    with closing(Microphone("default", channel)) as microphone:
        try:
            microphone.start()
            [block] = needs.eventually(lambda: [block for block in [microphone.read()[1]] if len(block)])
        finally:
            os.close(cable)
    assert block.shape[1] == 1 and np.allclose(block, value, atol=1e-4)
