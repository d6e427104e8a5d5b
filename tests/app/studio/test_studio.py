"""The recording view, in a browser."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from sostenuto.core import Note, read_audio, read_notes

from ...sounds import RATE, TUNE, assert_same, duo, play, sdr
from .fixtures import browser_at, chromium, download, drag, drag_freely, expect, idle, point, running_studio

ODD_NAME = "<img src=x onerror=alert(1)> dúo.wav"


@pytest.fixture(autouse=True)
def _browser():
    chromium()


def exported(page):
    return read_notes(download(page, "Export MIDI", "notes.mid"))


def test_pick_an_instrument_hear_it_alone_then_edit_save_and_reload():
    soundfile.write("duo.wav", sum(duo()), RATE)
    with running_studio() as studio, browser_at(studio.address) as page:
        page.locator("#file").set_input_files(
            {"name": ODD_NAME, "mimeType": "audio/wav", "buffer": Path("duo.wav").read_bytes()}
        )
        idle(page)
        expect(page.locator("#file-name")).to_have_text(ODD_NAME)
        drag(page, (5.9, 85), (0.05, 68))
        page.get_by_role("button", name="Separate selection").click()
        selection = read_audio(download(page, "Export selection", "selection.wav"))[0][:, 0]
        assert sdr(duo()[0], selection) > 10 > 0 > sdr(duo()[1], selection)

        page.keyboard.press("l")
        with page.expect_request(re.compile("sound.*key=selection")):
            page.keyboard.press("Space")
        with page.expect_request(re.compile("sound.*key=rest")):
            page.keyboard.press("3")
        page.keyboard.press("4")
        expect(page.locator("#clock")).not_to_have_text(re.compile("^0:00"))
        page.get_by_role("button", name="Split into instruments").click()
        with page.expect_request(
            lambda request: request.url.endswith("key=track%3Acello") and request.url.count("key") == 1
        ):
            page.get_by_role("button", name="Solo cello").click()
        assert sdr(duo()[1], read_audio(download(page, "Export cello", "cello.wav"))[0][:, 0]) > 10
        page.keyboard.press("Space")

        before = exported(page)
        page.keyboard.press("d")
        drag_freely(page, (1, 62), (2, 62))
        page.get_by_label("Give the selected notes to an instrument").select_option("oboe")
        page.reload()
        idle(page)
        [drawn] = [note for note in exported(page) if note not in before]
        assert (drawn.pitch, drawn.instrument, round(drawn.onset, 1), round(drawn.offset, 1)) == (62, "oboe", 1, 2)
        download(page, "Save project", "duo.sostenuto")
    with running_studio("duo.sostenuto") as studio, browser_at(studio.address) as page:
        idle(page)
        assert set(exported(page)) == {*before, drawn}


def test_every_tool_and_undo(tune):
    with running_studio(tune) as studio, browser_at(studio.address) as page:
        idle(page)
        count, original = page.locator("#selection-count"), exported(page)
        assert_same(original, TUNE)
        page.mouse.click(*point(page, 1, 64))
        expect(count).to_contain_text("E4")
        page.keyboard.press("b")
        drag(page, (2.2, 70), (2.2, 61))
        expect(count).to_have_text("3 notes selected")
        page.locator("#instruments button").first.click()
        page.keyboard.press("Escape")
        page.keyboard.press("v")
        drag_freely(page, (0.5, 60), (0.7, 57))
        drag_freely(page, (original[1].offset - 0.003, 64), (1.8, 64))
        page.keyboard.press("e")
        page.mouse.click(*point(page, 1.5, 67))
        edited = exported(page)
        assert_same(edited, [Note(0.5, 0, 57), TUNE[1], *TUNE[3:]])
        assert edited[1].offset == pytest.approx(1.8, abs=0.02)
        for _ in range(3):
            page.keyboard.press("Control+z")
        assert exported(page) == original
        for _ in range(3):
            page.get_by_role("button", name="Redo").click()
        assert exported(page) == edited

        def shaded():
            return np.count_nonzero(
                np.frombuffer(page.request.get(studio.address + "api/activations").body(), np.uint8)
            )

        sparse = shaded()
        page.get_by_label("Sparseness").fill("0")
        with page.expect_response(re.compile("activations")):
            page.get_by_role("button", name="Run again").click()
        assert shaded() > 1.5 * sparse and exported(page) == edited

        Path("words.txt").write_text("not audio")
        page.locator("#file").set_input_files("words.txt")
        expect(page.get_by_role("alert")).to_contain_text("words.txt is not audio")
        assert exported(page) == edited
        studio.finish()
    assert studio.said("are kept in") and len(list(Path("home/unsaved").iterdir())) == 1


def test_analysis_shows_progress_and_can_be_cancelled():
    soundfile.write("long.wav", np.tile(play(TUNE, 8000), 200), 8000)
    with running_studio("long.wav") as studio, browser_at(studio.address) as page:
        expect(page.locator("#job-progress")).to_have_attribute("value", re.compile("0"))
        expect(page.locator("#job-title")).to_contain_text("Finding")
        page.get_by_role("button", name="Cancel").click()
        expect(page.get_by_role("alert")).to_contain_text("Cancelled")
        idle(page)
