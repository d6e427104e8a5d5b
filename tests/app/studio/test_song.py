"""Drums, bars and karaoke in the recording view, in a browser."""

import re
from pathlib import Path
from xml.etree import ElementTree

import mido
import numpy as np
import pytest
from sostenuto.core import read_audio, read_notes

from ...needs import eventually
from . import song
from .fixtures import browser_at, button, chromium, download, drag, drag_freely, expect, idle, point, running_studio

# Keeps what the page asks the browser to play: each source's kind, pitch and time.
LISTEN = """
  window.started = [];
  for (const kind of [OscillatorNode, AudioBufferSourceNode]) {
    const start = kind.prototype.start;
    kind.prototype.start = function (when, ...rest) {
      started.push({ type: this.type ?? (this.loop ? "noise" : "track"), hertz: this.frequency?.value, when });
      return start.call(this, when, ...rest);
    };
  }
  0
"""
RENDER_HIT = """async (pitch) => {
  const { sound } = await import("/page/voices.js");
  const context = new OfflineAudioContext(1, 12000, 48000);
  sound(context.destination, { pitch, velocity: 100, instrument: "drums" }, 0, 0.1);
  return [...(await context.startRendering()).getChannelData(0)];
}"""


@pytest.fixture
def page():
    chromium()
    with running_studio(song.write_song("song.sostenuto")) as studio, browser_at(studio.address) as page:
        page.api = studio.api
        idle(page)
        page.evaluate(LISTEN)
        yield page


def exported(page, instrument):
    notes = read_notes(download(page, "Export MIDI", "notes.mid"))
    return [(round(note.onset, 3), note.pitch, note.velocity) for note in notes if note.instrument == instrument]


def started(page, kind, count):
    def sources():
        return [source for source in page.evaluate("started") if source["type"] == kind]

    eventually(lambda: len(sources()) >= count)
    return sources()[:count]


def test_the_drum_lane_and_karaoke(page):
    edit_the_drums(page)
    hear_the_drums(page)
    take_out_the_singer(page)


def edit_the_drums(page):
    expect(button(page, "Drum lane")).to_have_attribute("aria-pressed", "true")
    drag(page, (0.77, "snare"), (0.91, "low_tom"))
    expect(page.locator("#selection-count")).to_contain_text("Low tom")
    page.locator("#velocity").fill("60")
    page.locator("#roll").focus()
    page.keyboard.press("e")
    page.mouse.click(*point(page, 1.27, "kick"))
    page.keyboard.press("d")
    drag(page, (2.23, "closed_hat"), (2.52, "closed_hat"))
    page.keyboard.press("ArrowUp")
    hats = [(time, 46, 100) for time in (2.25, 2.375, 2.5)]
    assert exported(page, "drums") == [(0.25, 36, 100), (0.875, 43, 60), (1.75, 38, 100), *hats]
    assert [pitch for _, pitch, _ in exported(page, "voice")] == [note.pitch for note in song.SUNG]
    channels = {message.note: message.channel for message in mido.MidiFile("notes.mid") if message.type == "note_on"}
    assert {key for key, channel in channels.items() if channel == 9} >= {36, 43, 46} and channels[69] != 9


def hear_the_drums(page):
    page.evaluate("started.length = 0")
    page.keyboard.press("4")
    page.keyboard.press("Space")
    snare, first_hat = started(page, "noise", 2)
    assert first_hat["when"] - snare["when"] == pytest.approx(0.5, abs=0.001)
    assert min(tone["hertz"] for tone in started(page, "triangle", 2)) == pytest.approx(110)  # no kick as a C2
    button(page, "Original").click()

    def centre(key):
        power = np.abs(np.fft.rfft(page.evaluate(RENDER_HIT, key))) ** 2
        return np.average(np.fft.rfftfreq(12_000, 1 / 48_000), weights=power)

    assert centre(36) < 120 < centre(50) < 400 < centre(38) and centre(42) > 7000


def take_out_the_singer(page):
    page.reload()
    idle(page)
    expect(button(page, "Solo voice")).to_be_visible()
    with page.expect_request(re.compile("sound.*key=karaoke")):
        button(page, "Karaoke").click()
    voice = read_audio(download(page, "Export voice", "voice.wav"))[0]
    backing = read_audio(download(page, "Export karaoke as WAV", "karaoke.wav"))[0]
    np.testing.assert_allclose(voice + backing, read_audio("parts/audio")[0], atol=1e-6)
    assert len(read_audio(download(page, "Export karaoke as MP3", "karaoke.mp3"))[0]) >= len(backing)


def test_bars_snapping_the_click_and_the_score(page):
    def grid():
        return page.api.get("grid")["grid"]

    expect(page.locator("#tempo")).to_have_text("120 BPM")
    page.mouse.click(point(page, 2.77, 60)[0], page.locator("#roll").bounding_box()["y"] + 10)
    expect(page.locator("#clock")).to_contain_text("bar 2.2")
    page.get_by_label("Snap").select_option(label="Beat")
    drag(page, (0.7, 69), (1.1, 74))
    drag_freely(page, (1.7, 72), (1.9, 72))
    moved, free = exported(page, "voice")[:2]
    assert moved[:2] == (0.75, 74) and free[0] == pytest.approx(1.45, abs=0.01)
    page.keyboard.press("q")
    page.keyboard.press("ArrowRight")
    assert exported(page, "voice")[1][:2] == (1.75, 72)

    button(page, "Halve the tempo").click()
    expect(page.locator("#tempo")).to_have_text("60 BPM")
    page.keyboard.press("Control+z")
    expect(page.locator("#tempo")).to_have_text("120 BPM")
    button(page, "Double the tempo").click()
    expect(page.locator("#tempo")).to_have_text("240 BPM")
    button(page, "Halve the tempo").click()
    page.get_by_label("Metre").select_option("3/4")
    button(page, "Bar lines a beat later").click()
    eventually(lambda: grid()["downbeats"] == [0.75, 2.25, 3.75])
    page.reload()
    idle(page)
    expect(page.get_by_label("Metre")).to_have_value("3/4")

    page.evaluate(LISTEN)
    page.keyboard.press("c")
    page.keyboard.press("Space")
    clicks = started(page, "sine", 5)
    assert np.diff([click["when"] for click in clicks]) == pytest.approx(0.5, abs=0.001)
    assert [click["hertz"] > 1500 for click in clicks] == [False, True, False, False, True]
    assert clicks[0]["when"] - started(page, "track", 1)[0]["when"] == pytest.approx(0.25, abs=0.001)

    assert exported(page, "voice")[1][:2] == (1.75, 72)
    signatures = {message.type: message for message in mido.MidiFile("notes.mid") if message.is_meta}
    assert (signatures["time_signature"].numerator, signatures["key_signature"].key) == (3, "Am")
    score = ElementTree.fromstring(Path(download(page, "Export score", "song.musicxml")).read_bytes())
    assert "3" in {beats.text for beats in score.iter("beats")} and len(score.findall("part")) == 3
