import numpy as np
import soundfile
from sostenuto.core import Settings
from sostenuto.offline import identify, transcribe
from sostenuto.offline.listening.song_survey import excerpts
from sostenuto.offline.recording import Recording
from sostenuto.offline.transcription import listen

from ...sounds import RATE, duo
from ..band import stems

FAMILIES = {"electric_bass": "bass", "double_bass": "bass", "electric_guitar": "guitar", "acoustic_guitar": "guitar"}


def written(*names):
    soundfile.write("song.wav", sum(stems()[name] for name in names or stems()), RATE, "FLOAT")
    return "song.wav"


def frame_f1(found, truth):
    heard, true = (
        {(note.pitch, frame) for note in notes for frame in range(int(100 * note.onset), int(100 * note.offset))}
        for notes in (found, truth)
    )
    return 2 * len(heard & true) / (len(heard) + len(true))


def test_a_band_without_a_singer_gains_none():
    assert "voice" not in {player.name for player in identify(written("drums", "bass", "other"))}


def test_drums_alone_have_no_pitched_notes():
    assert {note.instrument for note in transcribe(written("drums"))} == {"drums"}


def test_an_ensemble_and_a_singer_alone_are_not_songs():
    for audio in (sum(duo()), stems()["vocals"]):
        assert not listen(Recording.of(audio, RATE), Settings()).song


def test_excerpts_come_from_all_over_a_long_recording():
    clock = np.arange(200 * 4000, dtype=np.float32) / 4000
    sample = np.concatenate(list(excerpts(Recording.of(clock, 4000)).blocks()))
    assert len(sample) == 20 * 4000 and set(np.histogram(sample, 10, (0, 200))[0]) == {2 * 4000}
