"""Songs: the lines and players heard in them, which recordings are taken for one, and the cost beside Basic Pitch's."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sostenuto.core import Note, Settings, read_audio
from sostenuto.core.instruments import GROUPS
from sostenuto.offline import transcribe
from sostenuto.offline.recording import Recording
from sostenuto.offline.transcription import listen

from .common import SOSTENUTO, cost, medley, table, write
from .notes import PEER, frames

_KINDS = {
    "solos": "solos/*/*.flac",
    "singers alone": "singing/*.flac",
    "pianos": "notes/piano/*.flac",
    "guitars": "notes/guitar/*.flac",
    "quartets": "notes/ensemble/*.flac",
    "chamber music": "chamber/*.flac",
    "drums alone": "kit/alone/*.flac",
    "drums in a band": "kit/mix/*.flac",
}


def _bands(data: Path, folder: Path) -> list[Path]:
    pieces = [path.parent for path in sorted(data.glob("stems/*/drums.flac"))]
    return [write(folder / f"{p.name}.wav", sum(read_audio(stem)[0] for stem in p.glob("*.flac"))) for p in pieces]


def _line_f1(track: np.ndarray, notes: list[Note]) -> float:
    """Frame F1 against a pitch for each 10 ms, in which 0 is silence and NaN is unsure."""
    heard = [(pitch, frame) for pitch, frame in frames(notes) if frame < len(track) and not np.isnan(track[frame])]
    right = {frame for pitch, frame in heard if abs(pitch - track[frame]) <= 0.7}
    return 2 * len(right) / (np.sum(track > 0) + len(heard))


def _parts(data: Path, folder: Path) -> list[float]:
    figures = {"vocals": [], "bass": [], "line-up": []}
    for band in _bands(data, folder):
        piece, notes = data / "stems" / band.stem, transcribe(band)
        for path in piece.glob("*.pitch"):
            own = [note for note in notes if _word(note.instrument) == _word(path.stem)]
            figures[_word(path.stem)].append(_line_f1(np.loadtxt(path), own))
        playing, heard = {_word(path.stem) for path in piece.glob("*.flac")}, {_word(note.instrument) for note in notes}
        if "rest" not in playing:
            figures["line-up"].append(2 * len(playing & heard) / (len(playing) + len(heard)))
    return [np.mean(values) for values in figures.values()]


def _word(instrument: str) -> str:
    return next((word for word in ("vocals", "bass", "guitar") if instrument in GROUPS[word]), instrument)


def _verdicts(data: Path, folder: Path) -> Iterator[list[object]]:
    kinds = {kind: sorted(data.glob(pattern)) for kind, pattern in _KINDS.items()} | {"bands": _bands(data, folder)}
    for kind, clips in kinds.items():
        transcripts = [listen(Recording.open(clip), Settings()) for clip in clips]
        names = [player.name for transcript in transcripts for player in transcript.players]
        yield [
            kind,
            len(clips),
            sum(each.song for each in transcripts),
            names.count("voice"),
            names.count("drums"),
        ]


def _costs(data: Path, peer: str | None, minutes: list[int], folder: Path) -> Iterator[list[object]]:
    def stereo(name: str, clips: list[Path], seconds: int) -> Path:
        mono = medley(clips, seconds).astype(np.float32)
        return write(folder / name, np.c_[mono, np.roll(mono, 9)])

    bands, notes = _bands(data, folder), ("-o", folder / "notes.mid", "--force")
    tracks = "-o", folder / "tracks", "--force"
    cost(*SOSTENUTO, "separate", bands[0], *tracks)  # so that nothing is left to compile
    for length in minutes:
        song = stereo("song.wav", bands, 60 * length)
        commands = {
            "`transcribe`, a song": (*SOSTENUTO, "transcribe", song, *notes),
            "`separate`, a song": (*SOSTENUTO, "separate", song, *tracks),
        }
        if length == minutes[0]:  # the longer ones only show that the memory stays
            for name, pattern in {"a piano": "notes/piano/*.flac", "one line": "notes/solo/*.flac"}.items():
                solo = stereo(f"{name}.wav", sorted(data.glob(pattern)), 60 * length)
                commands[f"`transcribe`, {name}"] = *SOSTENUTO, "transcribe", solo, *notes
            if peer:
                commands["Basic Pitch"] = peer, PEER, folder, "default", song
        for name, command in commands.items():
            spent = cost(*command)
            yield [name, length, spent.cpu, spent.wall, round(spent.megabytes)]


def main() -> None:
    parser, parts = argparse.ArgumentParser(description=__doc__), ("parts", "verdicts", "cost")
    parser.add_argument("data", type=Path)
    parser.add_argument("--peer", help="a Python that has Basic Pitch")
    parser.add_argument("--minutes", nargs="+", type=int, default=[3, 30])
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if "parts" in options.only:
            table(("melody", "bass", "line-up"), [_parts(options.data, Path(folder))], 2)
        if "verdicts" in options.only:
            table(("", "clips", "separated first", "with a voice", "with drums"), _verdicts(options.data, Path(folder)))
        if "cost" in options.only:
            header = "stereo", "minutes", "CPU, s", "wall, s", "peak memory, MB"
            table(header, _costs(options.data, options.peer, options.minutes, Path(folder)), 1)


if __name__ == "__main__":
    main()
