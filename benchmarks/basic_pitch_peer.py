"""Basic Pitch on some files, as notes CSV. Run this with an interpreter that has it: OUT default|tuned FILE…"""

import sys
from pathlib import Path

from basic_pitch import ICASSP_2022_MODEL_PATH
from basic_pitch.inference import Model, predict

TUNED = {"onset_threshold": 0.7, "frame_threshold": 0.4, "minimum_note_length": 80}

if __name__ == "__main__":
    out, setting, *files = sys.argv[1:]
    model = Model(ICASSP_2022_MODEL_PATH)
    for file in map(Path, files):
        notes = predict(file, model, **(TUNED if setting == "tuned" else {}))[2]
        rows = [f"{onset},{offset},{pitch}\n" for onset, offset, pitch, *_ in notes]
        Path(out, f"{file.stem}.csv").write_text("".join(["onset,offset,pitch\n", *rows]))
