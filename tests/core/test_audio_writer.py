import io
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image
from sostenuto.core import SostenutoError, SostenutoWarning, read_audio
from sostenuto.core.audio import OUTPUT_SUFFIXES, Tags, read_tags, write_audio

pytestmark = pytest.mark.filterwarnings("error::sostenuto.core.errors.SostenutoWarning")


def sweep(count, rate):
    time = np.arange(count) / rate
    return 0.2 * np.sin(2 * np.pi * (100 * time + 1200 * time**2))


def write(path, audio, rate=44_100, **options):
    with write_audio(path, rate, audio.shape[1], **options) as file:
        for block in np.split(audio, [0, 1, 1000]):
            file.write(block)


@pytest.mark.parametrize("rate, channels", [(44_100, 2), (4000, 1), (96_000, 2)])
@pytest.mark.parametrize("suffix", OUTPUT_SUFFIXES)
def test_sound_read_back_starts_and_ends_where_it_did(suffix, rate, channels):
    write(f"a{suffix}", np.tile(sweep(rate // 2, rate), (channels, 1)).T, rate)
    audio, stored_rate = read_audio(f"a{suffix}")
    assert audio.shape == (stored_rate // 2, channels)
    expected = sweep(len(audio), stored_rate)
    errors = [np.std(np.roll(audio[:, 0], lag) - expected) for lag in (-1, 0, 1)]
    assert np.argmin(errors) == 1 and errors[1] < 0.1 * expected.std()


@pytest.mark.parametrize("name, bits", [("a.wav", 16), ("a.wav", 24), ("a.flac", 16), ("a.flac", 24)])
def test_audio_of_a_bit_depth_is_stored_exactly(name, bits):
    full = 1 << (bits - 1)
    audio = np.r_[-full, full - 1, np.random.default_rng(0).integers(-full, full, 3000)][:, None] / full
    write(name, audio, bits=bits)
    assert soundfile.info(name).subtype == f"PCM_{bits}" and np.array_equal(read_audio(name)[0], audio)


@pytest.mark.parametrize("picture", ["PNG", "JPEG"])
@pytest.mark.parametrize("suffix", OUTPUT_SUFFIXES)
def test_tags_and_the_cover_come_back(suffix, picture):
    Image.new("RGB", (8, 8), "red").save(cover := io.BytesIO(), picture)
    tags = Tags("曲 = <b>&", "Motörhead", "AC/DC; live", cover.getvalue())
    write(f"a{suffix}", sweep(5000, 44_100)[:, None], tags=tags)
    assert read_tags(f"a{suffix}") == tags and len(read_audio(f"a{suffix}")[0]) in (5000, 5442, 5443)


def test_tags_in_a_code_page_do_not_stop_a_file_being_read_or_copied():
    write("a.flac", np.zeros((2000, 1)), tags=Tags("Cafe noir"))
    Path("a.flac").write_bytes(Path("a.flac").read_bytes().replace(b"Cafe", b"Caf\xe9"))
    write("b.mp3", read_audio("a.flac")[0], tags=read_tags("a.flac"))
    assert read_tags("b.mp3").title.endswith(" noir")


def test_a_file_without_tags_or_without_sound_has_none():
    write("a.mp3", np.zeros((2000, 1)))
    Path("b.mp3").write_text("words")
    assert not any(read_tags(name) for name in ("a.mp3", "b.mp3", "gone.mp3"))


@pytest.mark.parametrize("suffix", OUTPUT_SUFFIXES)
def test_no_sound_at_all_still_makes_a_file_that_opens(suffix):
    write(f"a{suffix}", np.zeros((0, 2)), tags=Tags("Nothing"))
    audio, rate = read_audio(f"a{suffix}")
    assert len(audio) <= rate / 100


@pytest.mark.parametrize("suffix", OUTPUT_SUFFIXES)
def test_work_that_is_stopped_leaves_the_old_file_and_nothing_else(suffix):
    (path := Path(f"a{suffix}")).write_text("old")
    with pytest.raises(KeyboardInterrupt), write_audio(path, 44_100, 1) as file:
        file.write(sweep(9000, 44_100))
        raise KeyboardInterrupt
    assert list(Path().iterdir()) == [path] and path.read_text() == "old"


def test_clipping_and_mixing_down_are_reported():
    with pytest.warns(SostenutoWarning, match="clipped by 6.0 dB"):
        write("a.wav", np.full((10, 1), 2.0), bits=16)
    assert read_audio("a.wav")[0].min() > 0.999
    with pytest.warns(SostenutoWarning, match="stereo mix of 6"):
        write("a.mp3", np.outer(sweep(9000, 44_100), [0, 0, 1, 0, 0, 0]))
    assert read_audio("a.mp3")[0].std(axis=0) == pytest.approx([0.1, 0.1], rel=0.1)


@pytest.mark.parametrize(
    "name, channels, bits, cause",
    [
        ("a.xyz", 1, None, "format"),
        ("a.m4a", 9, None, "9 channels"),
        ("a.mp3", 1, 16, "depth"),
        ("a.flac", 1, 32, "32"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(name, channels, bits, cause):
    with pytest.raises(SostenutoError, match=f"{cause}.*;"):
        write(name, np.zeros((10, channels)), bits=bits)
    assert not list(Path().iterdir())
