"""Songs: which recordings are taken for one, who is heard in them, and the cost beside Basic Pitch's."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sostenuto.core import Settings, read_audio
from sostenuto.offline.recording import Recording
from sostenuto.offline.transcription import listen

from .common import SOSTENUTO, cost, medley, table, write
from .notes import PEER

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
        solo = stereo("solo.wav", sorted(data.glob("notes/piano/*.flac")), 60 * length)
        commands = {
            "`transcribe`, a song": (*SOSTENUTO, "transcribe", song, *notes),
            "`transcribe`, a piano": (*SOSTENUTO, "transcribe", solo, *notes),
            "`separate`": (*SOSTENUTO, "separate", song, *tracks),
            "`separate --into vocals,drums,bass,other`": (
                *SOSTENUTO,
                *("separate", song, *tracks, "--into", "vocals,drums,bass,other"),
            ),
        }
        if peer:
            commands["Basic Pitch"] = peer, PEER, folder, "default", song
        for name, command in commands.items():
            spent = cost(*command)
            yield [name, length, spent.cpu, spent.wall, round(spent.megabytes)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--peer", help="a Python that has Basic Pitch")
    parser.add_argument("--minutes", nargs="+", type=int, default=[3, 30])
    parser.add_argument("--only", nargs="+", choices=("verdicts", "cost"), default=("verdicts", "cost"))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if "verdicts" in options.only:
            table(("", "clips", "separated first", "with a voice", "with drums"), _verdicts(options.data, Path(folder)))
        if "cost" in options.only:
            header = "stereo", "minutes", "CPU, s", "wall, s", "peak memory, MB"
            table(header, _costs(options.data, options.peer, options.minutes, Path(folder)), 1)


if __name__ == "__main__":
    main()
