"""Repeat each paper's experiment, and print our figures beside the paper's. Needs FluidSynth and its SoundFonts."""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from . import bgs_nmf, bhad, isa, ost, sounds, sure

PAPERS = {"ost": ost, "isa": isa, "bhad": bhad, "bgs-nmf": bgs_nmf, "sure": sure}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PAPERS, default=list(PAPERS))
    parser.add_argument("--data", type=Path, help="try SURE on the real pianos in DATA/notes/piano too")
    options = parser.parse_args()
    sounds.require_fonts()
    with threadpool_limits(1):
        for name in options.only:
            print(f"\n## {PAPERS[name].__doc__.splitlines()[0]}")
            PAPERS[name].report()
            if name == "sure" and options.data:
                sure.report_recordings(sorted(options.data.glob("notes/piano/*.flac")))


if __name__ == "__main__":
    main()
