"""Files as recorders, cameras, broadcasts and `cat` leave them. Each must give its sound whole, and on time."""

import io
import os
import struct
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile
from sostenuto.core import SostenutoError, SostenutoWarning, read_audio
from sostenuto.core.audio import AudioReader, audio_files

from .. import needs

pytestmark = pytest.mark.filterwarnings("error", "default::DeprecationWarning")

FILM = "-f lavfi -i color=size=16x16:rate=5:duration={}"


def beep(hz, rate=44_100, channels=1):
    """A second, with a tone from 0.25 to 0.75 s."""
    time = np.arange(rate) / rate
    return np.tile(0.3 * np.sin(2 * np.pi * hz * time) * (np.abs(time - 0.5) < 0.25), (channels, 1)).T


def stored(samples, rate=44_100, format="WAV", subtype=None, endian=None):
    soundfile.write(data := io.BytesIO(), samples, rate, subtype, endian, format)
    return data.getvalue()


def ffmpeg(words, *beeps, rate=44_100, channels=1):
    """The bytes that a command writes. Its last word names the file, and in.wav holds the beeps."""
    if beeps:
        soundfile.write("in.wav", np.concatenate([beep(hz, rate, channels) for hz in beeps]), rate)
    subprocess.run([needs.program("ffmpeg"), "-v", "error", "-y", *words.split()], check=True)
    return Path(words.split()[-1]).read_bytes()


def assert_beeps(path, expected, within=0.03):
    """`expected` gives the frequency of the beep in each second that has one."""
    audio, rate = read_audio(path)
    sound, hop = audio.mean(axis=1), rate // 200
    level = np.abs(sound[: len(sound) // hop * hop]).reshape(-1, hop).max(axis=1)
    starts = hop * (1 + np.flatnonzero(np.diff((level > 0.3 * level.max()).astype(int)) > 0))
    assert list(starts / rate) == pytest.approx([second + 0.25 for second in expected], abs=within)
    pitches = [np.abs(np.fft.rfft(sound[start : start + rate // 2], rate)).argmax() for start in starts]
    assert pitches == pytest.approx(list(expected.values()), abs=2)


@pytest.mark.parametrize(
    "format, subtype",
    [("OGG", "VORBIS"), ("OGG", "OPUS"), *((name, None) for name in ("FLAC", "WAV", "AIFF", "W64", "AU", "CAF"))],
)
def test_files_joined_end_to_end_are_read_whole_at_the_best_rate(format, subtype):
    shapes = [(400, 16_000, 1), (500, 48_000, 2), (600, 48_000, 2), (700, 24_000, 1)]
    Path("a").write_bytes(b"".join(stored(beep(*shape), shape[1], format, subtype) for shape in shapes))
    assert_beeps("a", {0: 400, 1: 500, 2: 600, 3: 700}, 0.006)
    assert read_audio("a")[0].shape == (4 * 48_000, 2)


@pytest.mark.parametrize(
    "words",
    ["a.m4a", "-movflags faststart a.m4a", "-c alac a.mov", "a.wma", "a.tta", "a.wv", "a.mka", "a.webm"],
)
def test_joined_files_of_the_other_formats_are_read_whole(words):
    halves = [(ffmpeg(f"-i in.wav {words}", hz), read_audio(words.split()[-1])[0]) for hz in (400, 500)]
    Path("joined").write_bytes(b"".join(data for data, _ in halves))
    np.testing.assert_array_equal(read_audio("joined")[0], np.concatenate([audio for _, audio in halves]))


@pytest.mark.parametrize("format", ["WAV", "AIFF", "FLAC", "OGG"])
def test_an_id3_tag_in_front_is_skipped(format):
    tag = b"ID3\x03\0\0\0\0\x01\x02" + bytes(130)
    Path("a").write_bytes(tag + stored(beep(400), format=format) + stored(beep(500, 8000), 8000, format))
    assert_beeps("a", {0: 400, 1: 500}, 0.006)


def test_an_ogg_chain_may_change_its_codec():
    links = stored(beep(400), format="OGG"), ffmpeg("-i in.wav -c flac b.oga", 500), ffmpeg("-i in.wav c.opus", 600)
    Path("a.ogg").write_bytes(b"".join(links))
    assert_beeps("a.ogg", {0: 400, 1: 500, 2: 600}, 0.006)


@pytest.mark.parametrize(
    "words, first, second",
    [
        ("a.mp3", (44_100, 2), (32_000, 1)),
        ("a.aac", (24_000, 1), (48_000, 2)),
        ("-c ac3 a.ts", (48_000, 2), (48_000, 6)),
        ("a.ac3", (48_000, 6), (44_100, 1)),
    ],
)
def test_a_change_of_rate_or_channels_keeps_the_pitch(words, first, second):
    halves = [
        ffmpeg(f"-i in.wav {words}", hz, rate=rate, channels=channels)
        for hz, (rate, channels) in ((400, first), (500, second))
    ]
    Path("joined").write_bytes(b"".join(halves))
    assert_beeps("joined", {0: 400, 1: 500}, 0.1)  # bare frames keep their encoders' delay and padding


@pytest.mark.parametrize("name", ["a.mp4", "-c:a libopus a.mkv", "-c:a aac a.ts", "-c:a aac a.flv"])
def test_sound_that_starts_late_keeps_its_place_in_a_video(name):
    ffmpeg(f"{FILM.format(4)} -itsoffset 2 -i in.wav {name}", 400, 500)
    assert_beeps(name.split()[-1], {2: 400, 3: 500})


@pytest.mark.parametrize("name, gap", [("-c:a flac a.mkv", 1), ("-c:a libopus a.webm", 2), ("-c:a ac3 a.ts", 12)])
def test_a_gap_in_a_videos_sound_is_silence(name, gap):
    ffmpeg(f"{FILM.format(gap + 2)} -i in.wav -af asetpts=PTS+gte(T\\,1)*{gap}/TB {name}", 400, 500)
    assert_beeps(name.split()[-1], {0: 400, gap + 1: 500})


def test_a_broadcast_clock_that_jumps_adds_no_silence():
    halves = [ffmpeg(f"-i in.wav -output_ts_offset {at} a.ts", hz) for hz, at in ((400, 100), (500, 5000))]
    Path("a.ts").write_bytes(b"".join(halves))
    assert_beeps("a.ts", {0: 400, 1: 500})


def test_a_broadcast_that_moves_its_sound_to_another_stream_is_followed():
    halves = [
        ffmpeg(f"-i in.wav -mpegts_start_pid {pid} -output_ts_offset {at} a.ts", hz)
        for hz, pid, at in ((400, 256, 1), (500, 300, 2))
    ]
    Path("a.ts").write_bytes(b"".join(halves))
    assert_beeps("a.ts", {0: 400, 1: 500})


def test_timestamps_that_only_jitter_leave_the_samples_alone():
    ffmpeg("-i in.wav -af asetpts=PTS+0.025*mod(N/NB_SAMPLES\\,2)/TB -c pcm_s16le a.mka", 400, 500)
    assert np.array_equal(read_audio("a.mka")[0], read_audio("in.wav")[0])


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_the_default_sound_track_is_the_one_read(name):
    soundfile.write("talk.wav", beep(900), 44_100)
    ffmpeg(f"-i talk.wav -i in.wav -map 0 -map 1 -disposition:0 0 -disposition:1 default {name}", 400)
    assert_beeps(name, {0: 400})


@pytest.mark.parametrize(
    "format, subtype, endian",
    [
        ("WAV", "PCM_U8", None),
        ("WAV", "PCM_16", "BIG"),
        ("WAVEX", "PCM_24", None),
        ("RF64", "FLOAT", None),
        ("W64", "PCM_16", None),
        ("AIFF", "PCM_24", None),
        ("AIFF", "PCM_16", "LITTLE"),
        ("CAF", "PCM_16", None),
        ("AU", "ULAW", None),
        ("WAV", "IMA_ADPCM", None),
    ],
)
def test_a_recording_whose_header_went_stale_is_read_to_its_end(format, subtype, endian):
    sound = np.concatenate([beep(400, 8000, 2), beep(500, 8000, 2)])
    early, whole = (stored(each, 8000, format, subtype, endian) for each in (sound[:3000], sound))
    Path("a").write_bytes(early[:1000] + whole[1000:])
    assert_beeps("a", {0: 400, 1: 500}, 0.006)


@pytest.mark.parametrize(
    "trailer",
    [b"Cr8r" + struct.pack("<I", 5000), b"LIST" + struct.pack("<I", 9000), b"\0\0ID3\x03"],
    ids=["an unknown chunk", "a chunk cut short", "a tag"],
)
def test_what_follows_the_sound_in_a_wav_is_not_played(trailer):
    Path("a.wav").write_bytes(stored(beep(400)) + trailer + np.random.default_rng(0).bytes(5000))
    assert len(read_audio("a.wav")[0]) == 44_100


@pytest.mark.skipif(os.name == "nt", reason="the file would not be sparse")
@pytest.mark.parametrize("wraps", [True, False])
def test_a_plain_wav_over_4_gb_has_its_whole_length(wraps):
    size, trailer = (1 << 32) + 600_002, b"LIST\x04\0\0\0INFO"
    header = bytearray(stored(np.zeros((0, 2)), 48_000, subtype="PCM_24"))
    header[4:8] = struct.pack("<I", (size + 48) % (1 << 32) if wraps else 0xFFFFFFFF)
    header[40:44] = struct.pack("<I", size % (1 << 32) if wraps else 0xFFFFFFFF)
    with Path("a.wav").open("wb") as file:
        file.write(header)
        file.seek(size, os.SEEK_CUR)
        file.write(trailer)
    with AudioReader("a.wav") as reader:
        assert round(reader.seconds * 48_000) == size // 6
    Path("a.wav").unlink()


@pytest.mark.parametrize("words", ["-q:a 2 -write_xing 0 a.mp3", "-q:a 2 a.mp3", "a.aac"])
def test_a_variable_bit_rate_is_not_taken_for_damage(words):
    soundfile.write("in.wav", np.r_[np.zeros(88_200), np.random.default_rng(0).normal(0, 0.1, 88_200)], 44_100)
    ffmpeg(f"-i in.wav {words}")
    with AudioReader(words.split()[-1]) as reader:
        assert (reader.seconds, sum(map(len, reader.blocks())) / 44_100) == pytest.approx((4, 4), abs=0.1)


@pytest.mark.parametrize("name", ["a.mkv", "-movflags faststart a.mp4"])
def test_a_video_cut_short_is_reported_but_one_whose_sound_ends_early_is_not(name):
    path = Path(name.split()[-1])
    data = ffmpeg(f"{FILM.format(6)} -i in.wav {name}", 400, 500, 600)
    assert_beeps(path, {0: 400, 1: 500, 2: 600})
    path.write_bytes(data[: len(data) * 2 // 3])
    with pytest.warns(SostenutoWarning, match="cut short"):
        read_audio(path)


def test_a_folder_gives_every_kind_of_recording_and_names_what_it_skips():
    names = [f"all/a.{suffix}" for suffix in ("ac3", "au", "avi", "m2ts", "m4b", "mka", "mpg", "tta", "wma", "wv")]
    Path("all").mkdir()
    ffmpeg(f"-i in.wav {' '.join(names)}", 400)
    Path("all/code.ts").write_text("export {}")
    Path("all/words.txt").write_text("la la")
    Path("all/take.bak").write_bytes(stored(beep(400)))
    with pytest.warns(SostenutoWarning, match="take.bak for an unusual suffix"):
        assert audio_files(Path("all")) == list(map(Path, names))
    for name in names:
        assert_beeps(name, {0: 400}, 0.05)


@pytest.mark.parametrize("format", ["WAV", "AIFF", "FLAC", "OGG", "MP3"])
def test_no_damage_crashes_the_reader(format):
    whole, rng, read = stored(beep(400, 8000), 8000, format), np.random.default_rng(1), 0
    warnings.simplefilter("ignore", SostenutoWarning)
    for _ in range(40):
        data = np.frombuffer(whole * 2, np.uint8)[: rng.integers(len(whole) // 2, 2 * len(whole))].copy()
        data[rng.integers(rng.choice([60, len(data)]))] = rng.integers(256)
        Path("a").write_bytes(data.tobytes())
        try:
            audio, _ = read_audio("a", 10)
        except SostenutoError:
            continue
        read += 1
        assert np.isfinite(audio).all()
    assert read
