"""The live view, in a browser, against JACK."""

from pathlib import Path

import numpy as np
from sostenuto.core import Note, read_notes
from sostenuto.realtime.rig import Knob
from sostenuto.realtime.rig_file import read_rig

from ... import jack_server
from ...jack_server import RATE
from ...needs import eventually
from ...sounds import TUNE, pitch_strength, play, tone
from .fixtures import browser_at, button, chromium, download, expect, running_studio


class Stage:
    """The page, and the devices that it plays."""

    def __init__(self, server):
        self.microphone, self.synth = jack_server.Microphone(server), jack_server.Synth(server)
        self.speakers = jack_server.Speakers(server)

    def hold(self, pitch):
        self.microphone.play(np.tile(tone(pitch, 10, RATE).astype(np.float32), 12), wait=False)

    def hush(self):
        self.microphone.play(np.zeros(1, np.float32))
        eventually(lambda: not self.synth.held)

    @property
    def sound(self):
        return self.speakers.audio[-RATE // 4 :]


def test_the_page_runs_the_whole_rig(server):
    chromium()
    stage = Stage(server)
    with running_studio() as studio, browser_at(studio.address) as page:
        sent = []
        page.on("request", lambda request: sent.append(request.post_data or ""))
        set_up_and_play(page, stage)
        change_the_rack_while_playing(page, stage)
        change_the_controls_while_playing(page, stage)
        save_and_load(page, stage, studio.api)
        button(page, "Stop").click()
        take = read_notes(download(page, "Download take as MIDI", "take.mid"))
    assert [note.pitch for note in take] == [data[1] for data in stage.synth.ons] and not stage.synth.held
    assert not [body for body in sent if "/" in body or "\\" in body]


def set_up_and_play(page, stage):
    button(page, "Live").click()
    page.get_by_label("Input", exact=True).select_option("Microphone")
    page.get_by_label("MIDI port").select_option(label="Synth:in")
    button(page, "Piano").click()
    expect(page.locator("#chosen-instruments")).to_have_text("Piano")
    button(page, "Start").click()
    expect(page.locator("#live-status")).to_contain_text("ms to MIDI")
    stage.microphone.play(play([*TUNE[:3], Note(2, 60, 72)], RATE), wait=False)
    expect(page.locator("#sounding")).to_have_text("C5")
    expect(page.locator("#heard")).to_contain_text("piano")
    assert page.locator("#level").evaluate("(meter) => meter.value") > -30
    assert [data[1] for data in stage.synth.ons] == [60, 64, 67, 72] and not stage.speakers.audio.any()
    stage.hush()


def change_the_rack_while_playing(page, stage):
    page.locator("#live-output").select_option("Speakers")
    page.get_by_label("Add a synth").select_option(index=1)
    expect(page.locator("#live-status")).to_contain_text("ms to sound")
    for name in ("Gain", "Reverb"):
        page.get_by_label("Add an output effect").select_option(label=name)
    button(page, "Bypass Reverb").click()
    with page.expect_response(lambda response: response.request.method == "POST" and moved_up(response)):
        button(page, "Move Reverb earlier").click()
    expect(page.locator("#rack-post_effects strong")).to_have_text(["Reverb", "Gain"])
    stage.hold(69)
    eventually(lambda: pitch_strength(stage.sound, RATE, 69) > 0.2)
    loud = np.abs(stage.sound).max()
    page.get_by_label("Gain: Gain").fill("0")
    eventually(lambda: stage.synth.held and np.abs(stage.sound).max() < loud / 30)
    button(page, "Bypass Gain").click()
    stage.hush()
    stage.hold(69)
    eventually(lambda: np.abs(stage.sound).max() > loud / 3)


def moved_up(response):
    effects = response.request.post_data_json["rig"]["post_effects"]
    return bool(effects and effects[0].get("bypass"))


def transpose(page, semitones):
    page.get_by_label("Transpose").fill(str(semitones))
    page.keyboard.press("Enter")


def applied(page, act):
    with page.expect_response(lambda response: response.request.method == "POST") as answer:
        act()
    assert answer.value.ok, answer.value.text()


def change_the_controls_while_playing(page, stage):
    transpose(page, 99)
    expect(page.get_by_role("alert")).to_contain_text("transposition")
    expect(page.get_by_label("Transpose")).to_have_value("0")
    button(page, "Dismiss").click()
    applied(page, lambda: transpose(page, 4))
    stage.hush()
    applied(page, lambda: page.get_by_label("Scale", exact=True).select_option("major"))
    applied(page, lambda: page.get_by_label("Tonic").select_option("F"))
    stage.hold(69)
    expect(page.locator("#sounding")).to_have_text("C5")
    page.keyboard.press("Escape")
    eventually(lambda: not stage.synth.held)
    stage.hush()
    button(page, "Set the gate from the room").click()
    expect(page.locator("#gate-value")).to_contain_text("dB")
    button(page, "Mute").click()
    expect(button(page, "Mute")).to_have_attribute("aria-pressed", "true")
    button(page, "Mute").click()
    expect(button(page, "Mute")).to_have_attribute("aria-pressed", "false")


def save_and_load(page, stage, api):
    data = api.get("live/rig")["rig"]
    data["post_effects"][1]["knobs"] = {"gain_db": {"cc": 7}}
    api.post("live/rig", {"rig": data})
    page.reload()
    button(page, "Save or load a rig…").click()
    page.get_by_label("Name of the rig").fill("Late set")
    page.keyboard.press("Enter")
    expect(page.locator("#rig-title")).to_have_text("Late set")
    rig = read_rig(Path("home/rigs/Late set.toml"))
    assert (rig.input, rig.output, rig.controls.transpose, rig.controls.scale) == (
        "Microphone",
        "Speakers",
        4,
        "F major",
    )
    assert [(slot.plugin, slot.bypass) for slot in rig.post_effects] == [("Reverb", True), ("Gain", True)]
    assert rig.post_effects[1].knobs == {"gain_db": Knob(7)} and len(rig.synths) == 1

    button(page, "Remove Reverb").click()
    transpose(page, 0)
    button(page, "Drums").click()
    expect(page.locator("#live-roll")).not_to_have_attribute("data-lane", "0")
    button(page, "Save or load a rig…").click()
    button(page, "Load Late set").click()
    expect(page.locator("#rack-post_effects strong")).to_have_text(["Reverb", "Gain"])
    stage.hold(69)
    expect(page.locator("#sounding")).to_have_text("C5")
