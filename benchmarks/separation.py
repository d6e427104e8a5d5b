"""Separation on DATA/stems/<piece>/<instrument>.flac, whose sum is the mixture, and BGS-NMF's cost."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sostenuto.core import read_audio
from sostenuto.offline import extract, separate, transcribe
from sostenuto.offline.options import SEPARATION_METHODS

from .common import SOSTENUTO, cost, medley, table, write

_PITCHED_METHODS = "auto", "bhad"  # the others differ only in their drums


def _sdr(truth: np.ndarray, estimate: np.ndarray) -> float:
    return float(10 * np.log10(np.sum(truth**2) / np.sum((truth - estimate) ** 2)))


def _stems(piece: Path) -> dict[str, np.ndarray]:
    return {path.stem: read_audio(path)[0] for path in sorted(piece.glob("*.flac"))}


def _mixture(piece: Path, folder: Path) -> Path:
    return write(folder / "mixture.wav", sum(_stems(piece).values()), read_audio(next(piece.glob("*.flac")))[1])


def _against_the_rest(name: str, pieces: list[Path], method: str, folder: Path) -> list[float]:
    """The SDR of one track and of all the rest, and the dB by which the track is down in the rest."""
    figures = []
    for piece in (piece for piece in pieces if (piece / f"{name}.flac").exists()):
        stems, tracks = _stems(piece), separate(_mixture(piece, folder), folder, into=[name], method=method, force=True)
        own, (found, rest) = stems.pop(name), (read_audio(tracks.tracks[track])[0] for track in (name, "rest"))
        left = abs(np.sum(rest * own)) / np.sum(own**2)
        figures.append((_sdr(own, found), _sdr(sum(stems.values()), rest), -20 * np.log10(left + 1e-3)))
    return list(np.mean(figures, axis=0))


def quality(pieces: list[Path], method: str, folder: Path) -> list[object]:
    drums = _against_the_rest("drums", pieces, method, folder)[:2]
    if method not in _PITCHED_METHODS:
        return [*drums, *[""] * 6]
    figures = {name: [] for name in ("quartets", "bands", "lead")}
    for piece in pieces:
        stems, mixture = _stems(piece), _mixture(piece, folder)
        tracks = separate(mixture, folder, into=list(stems), method=method, force=True).tracks
        found = {name: read_audio(path)[0] for name, path in tracks.items()}
        figures["bands" if "drums" in stems else "quartets"].append(np.mean([_sdr(stems[n], found[n]) for n in stems]))
        for lead in {"voice", "violin"} & set(stems):
            tracks = extract(mixture, transcribe(piece / f"{lead}.flac"), folder, method=method, force=True).tracks
            figures["lead"].append(_sdr(stems[lead], read_audio(tracks["selection"])[0]))
    return [*drums, *_against_the_rest("voice", pieces, method, folder), *map(np.mean, figures.values())]


def _costs(pieces: list[Path], folder: Path) -> Iterator[list[object]]:
    mixtures = [write(folder / f"{piece.name}.wav", sum(_stems(piece).values())) for piece in pieces]
    clip = write(folder / "clip.wav", medley(mixtures[2:], 21))
    options = "--force", "--into", "drums", "--method", "bgs-nmf", "--bases", 25
    command = *SOSTENUTO, "separate", clip, "-o", folder / "beat", *options
    cost(*command, "--sweeps", 10)  # so that nothing is left to compile
    spent = cost(*command)
    yield ["`--method bgs-nmf`, 21 s, 25 bases, 1,000 sweeps", spent.wall, round(spent.megabytes)]


def main() -> None:
    parser, parts = argparse.ArgumentParser(description=__doc__), (*SEPARATION_METHODS, "cost")
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    pieces = sorted(options.data.glob("stems/*"))
    with tempfile.TemporaryDirectory() as folder:
        if methods := [method for method in SEPARATION_METHODS if method in options.only]:
            header = "SDR, dB", "drums", "the rest", "voice", "the rest", "voice down in it"
            header += "quartets' parts", "bands' parts", "`extract`"
            table(header, ([f"`{method}`", *quality(pieces, method, Path(folder))] for method in methods), 1)
        if "cost" in options.only:
            table(("", "wall, s", "peak memory, MB"), _costs(pieces, Path(folder)), 1)


if __name__ == "__main__":
    main()
