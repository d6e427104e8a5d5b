"""`sostenuto live` on a real JACK server at 256-frame periods: the delay from sound to MIDI, and a long set."""

import argparse
import os
import pty
import re
import signal
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from sostenuto.core import Note, read_audio, to_notes
from sostenuto.realtime import Engine

from tests.jack_server import RATE, JackServer, Microphone, Synth
from tests.sounds import play

from .common import SOSTENUTO, medley, table


def delay(server: JackServer) -> None:
    rng = np.random.default_rng(0)
    notes = [Note(t := 0.3 + 0.35 * i + rng.uniform(0, 0.05), t + 0.22, int(rng.integers(48, 85))) for i in range(100)]
    audio, microphone, synth = play(notes, RATE), Microphone(server), Synth(server)
    live = server.sostenuto("live", "--input", "Microphone", "--midi-out", "Synth")
    microphone.play(audio)
    live.finish()
    arrivals = [((frame - microphone.began) / RATE, data[1]) for frame, data in synth.messages if data[0] >> 4 == 9]
    emissions = [(note.emitted, note.pitch) for note in to_notes(Engine(RATE).process(audio))]

    def row(name: str, times: list[tuple[float, int]]) -> list[object]:
        delays = [
            1000 * (at - n.onset) for n in notes for at, pitch in times if pitch == n.pitch and 0 < at - n.onset < 0.25
        ]
        return [name, len(delays), np.median(delays), np.percentile(delays, 95)]

    rows = row("the engine alone", emissions), row("sound to MIDI, on JACK's clock", arrivals)
    table(("", "notes", "median, ms", "95th percentile, ms"), rows, 1)


def long_set(server: JackServer, data: Path, minutes: float, folder: Path) -> None:
    audio = medley(sorted(data.glob("notes/*/*.flac")), 60 * minutes, RATE).astype(np.float32)
    audio[0] = 0.5  # marks the start in the kept audio
    microphone, synth, screen = Microphone(server), Synth(server), bytearray()
    terminal, its_end = pty.openpty()
    options = (
        "--input",
        "Microphone",
        "--midi-out",
        "Synth",
        "--record",
        folder / "take.mid",
        "--record-audio",
        folder / "take.wav",
    )
    live = subprocess.Popen(
        [*SOSTENUTO, "live", *options], stdout=its_end, stderr=its_end, env=os.environ | {"TERM": "xterm"}
    )
    os.close(its_end)

    def watch() -> None:
        with suppress(OSError):
            while text := os.read(terminal, 1 << 16):
                screen[:] = screen[-4000:] + text

    (watcher := threading.Thread(target=watch, daemon=True)).start()
    while b"Dropouts" not in screen and live.poll() is None:
        time.sleep(0.1)
    microphone.play(audio, wait=False)
    memory = []
    while microphone.seconds < 60 * minutes:
        time.sleep(1)
        memory.append(int(Path(f"/proc/{live.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20)
    time.sleep(2)
    stuck, load = len(synth.held), re.findall(rb"(\d+%) of one core", screen)[-1].decode()
    live.send_signal(signal.SIGINT)
    live.wait()
    watcher.join()
    kept = read_audio(folder / "take.wav")[0][:, 0]
    kept = kept[np.argmax(kept != 0) :][: len(audio)]
    wrong = len(audio) - np.count_nonzero(np.abs(kept - audio[: len(kept)]) < 1e-6)
    header = "notes", "samples lost or changed", "notes left on", "load", "MB after a tenth", "MB at the end"
    table(header, [(len(synth.ons), wrong, stuck, load, memory[len(memory) // 10], memory[-1])], 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="recordings in notes/, for the long set")
    parser.add_argument("--minutes", type=float, default=10)
    options = parser.parse_args()
    os.environ |= {"JACK_DEFAULT_SERVER": (name := f"sostenuto-benchmark-{os.getpid()}"), "JACK_NO_START_SERVER": "1"}
    with JackServer(name) as server:
        delay(server)
    if options.data:
        with JackServer(name) as server, tempfile.TemporaryDirectory() as folder:
            long_set(server, options.data, options.minutes, Path(folder))


if __name__ == "__main__":
    main()
