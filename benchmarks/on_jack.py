"""`sostenuto live` on a real JACK server at 256-frame periods: its delay, its cost, and a long set with faults."""

import argparse
import mmap
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from sostenuto.core import Note, to_notes
from sostenuto.realtime import Engine

from tests.jack_server import PERIOD, RATE, JackServer, Microphone, Speakers, Synth
from tests.sounds import play
from tests.terminal import Terminal

from .common import medley, table

LIVE = "live", "--input", "Microphone", "--midi-out", "Synth"
MONITOR = "--output", "Speakers", "--synth"
BARE = """
import sounddevice, sys
with sounddevice.InputStream(device="Microphone", latency="low", callback=lambda *_: None):
    sys.stdin.read()
"""
ROUND_SECONDS = 60
CHUNK = RATE // 100


@contextmanager
def jack_server() -> Iterator[JackServer]:
    name = f"sostenuto-benchmark-{os.getpid()}"
    os.environ |= {"JACK_DEFAULT_SERVER": name, "JACK_NO_START_SERVER": "1"}
    with JackServer(name, realtime=True) as server:
        threads = Path(f"/proc/{server.process.pid}/task").iterdir()
        granted = any(os.sched_getparam(int(thread.name)).sched_priority for thread in threads)
        print(f"\nJACK runs {'with' if granted else 'without'} real-time priority.")
        yield server


def probe(count: int) -> list[Note]:
    """Single notes, far enough apart for a synth to fall silent between them."""
    rng = np.random.default_rng(0)
    onsets = 0.3 + 0.7 * np.arange(count) + rng.uniform(0, 0.05, count)
    return [Note(onset, onset + 0.2, int(rng.integers(48, 85))) for onset in onsets]


def note_delays(notes: list[Note], heard: Sequence[tuple[float, int]]) -> list[float]:
    return [1000 * (at - n.onset) for n in notes for at, pitch in heard if pitch == n.pitch and 0 < at - n.onset < 0.25]


def sound_delays(notes: list[Note], microphone: Microphone, speakers: Speakers) -> list[float]:
    """Play the notes, and time the first sound after each in milliseconds."""
    speakers.forget()
    microphone.play(play(notes, RATE))
    heard, delays = np.abs(speakers.audio[microphone.began - speakers.began :]), []
    for note in notes:
        audible = np.flatnonzero(heard[round(note.onset * RATE) :][: RATE // 4] > 1e-3)
        if len(audible) and audible[0]:
            delays.append(1000 * audible[0] / RATE)
    return delays


def delay(server: JackServer) -> None:
    notes = probe(60)
    microphone, synth, speakers = Microphone(server), Synth(server), Speakers(server)
    engine = note_delays(notes, [(n.emitted, n.pitch) for n in to_notes(Engine(RATE).process(play(notes, RATE)))])
    measured = {"the engine alone": engine}
    for plugin in ("builtin", "Kars"):
        live = server.sostenuto(*LIVE, *MONITOR, plugin)
        synth.messages.clear()
        measured[f"sound to sound, through {plugin}"] = sound_delays(notes, microphone, speakers)
        live.finish()
        print(plugin, *live.err, f"load {os.getloadavg()[0]:.1f}", sep="\n  ")
        ons = [((frame - microphone.began) / RATE, data[1]) for frame, data in synth.messages if data[0] >> 4 == 9]
        measured.setdefault("sound to MIDI", note_delays(notes, ons))
    period = 1000 * PERIOD / RATE
    rows = [
        (name, len(ms), np.median(ms), np.percentile(ms, 95), (np.median(ms) - np.median(engine)) / period)
        for name, ms in measured.items()
    ]
    table(("", "notes", "median, ms", "95th percentile, ms", "periods beyond the engine"), rows, 1)


def family(pid: int) -> list[int]:
    """A process and all that it has started."""
    children = []
    for status in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            if int(status.read_text().rpartition(")")[2].split()[1]) == pid:
                children += family(int(status.parent.name))
    return [pid, *children]


def usage(pids: Sequence[int]) -> np.ndarray:
    """The seconds of CPU, and the times woken, of every thread so far."""
    total = np.zeros(2)
    for thread in (thread for pid in pids for thread in Path(f"/proc/{pid}/task").iterdir()):
        with suppress(OSError):
            nanoseconds = int((thread / "schedstat").read_text().split()[0])
            woken = int((thread / "status").read_text().split("\nvoluntary_ctxt_switches:")[1].split()[0])
            total += nanoseconds / 1e9, woken
    return total


def megabytes(pid: int) -> float:
    pages = sum(int(Path(f"/proc/{each}/statm").read_text().split()[1]) for each in family(pid))
    return pages * os.sysconf("SC_PAGESIZE") / 2**20


@contextmanager
def on_a_terminal(*words: object) -> Iterator[int]:
    """Run a command with its panel showing, and give its process's id."""
    with Terminal(*words) as terminal:
        terminal.wait_for("Dropouts")
        yield terminal.process.pid


@contextmanager
def on_a_pipe(server: JackServer, *words: object) -> Iterator[int]:
    command = server.sostenuto(*words)
    yield command.process.pid
    command.finish()


def cpu(server: JackServer, music: np.ndarray, seconds: float) -> None:
    """All of `live`'s processes together, beside a callback that does nothing."""
    microphone = Microphone(server)
    Synth(server), Speakers(server)
    count = round((seconds + 2) * RATE)
    room = np.random.default_rng(0).normal(0, 10 ** (-70 / 20), count).astype(np.float32)
    sounds = {"silence": np.zeros(count, np.float32), "noise at -70 dBFS": room, "music": np.resize(music, count)}
    setups = {
        "MIDI, to a pipe": on_a_pipe(server, *LIVE),
        "MIDI, with the panel": on_a_terminal(*LIVE),
        "and the built-in synth": on_a_pipe(server, *LIVE, *MONITOR, "builtin"),
    }

    def rows(bare: int) -> Iterator[Sequence[object]]:
        for setup, running in setups.items():
            with running as pid:
                for name, audio in sounds.items():
                    pids = family(pid)
                    microphone.play(audio, wait=False)
                    time.sleep(2)
                    before, began = np.array([usage(pids), usage([bare])]), time.monotonic()
                    time.sleep(seconds)
                    ours, its = (np.array([usage(pids), usage([bare])]) - before) / (time.monotonic() - began)
                    yield setup, name, 100 * ours[0], 100 * its[0], ours[0] / its[0], round(ours[1]), os.getloadavg()[0]

    with subprocess.Popen([sys.executable, "-c", BARE], stdin=subprocess.PIPE) as bare:
        header = "", "input", "% of a core", "bare callback, %", "times that", "wakes a second", "machine's load"
        table(header, rows(bare.pid), 2)


def missing_seconds(played: np.ndarray, rounds: int, kept: Path) -> list[float]:
    """For each time that it was played, how much of the music is not in the take, bit for bit and in order."""
    words = (played * (2**23 - 1)).round().astype("<i4")
    chunks = [chunk.tobytes() for chunk in words.view(np.uint8).reshape(-1, CHUNK, 4)[:, :, :3]]
    reach, missing = 3 * RATE * ROUND_SECONDS // 2, []
    with kept.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as take:
        at = take.find(chunks[len(chunks) // 2]) - len(chunks) // 2 * 3 * CHUNK - 3 * RATE
        for _ in range(rounds):
            missing.append(0.0)
            for chunk in chunks:
                if (found := take.find(chunk, at, at + reach)) < 0:
                    missing[-1] += CHUNK / RATE
                else:
                    at = found + len(chunk)
    return missing


class Stage:
    """A whole rig with real plugins, and what can go wrong with it."""

    def __init__(self, server: JackServer, folder: Path) -> None:
        self.server, self.kept = server, folder / "take.wav"
        self.microphone, self.synth, self.speakers = Microphone(server), Synth(server), Speakers(server)
        rack = "--effect", "ZamComp", *MONITOR, "Kars", "--post-effect", "Reverb:wet_level=0"
        self.live = server.sostenuto(*LIVE, *rack, "--record", folder / "take.mid", "--record-audio", self.kept)

    def state(self) -> tuple[int, float, float]:
        """The note-ons so far with no note-off, the median delay from sound to sound, and all processes' memory."""
        time.sleep(3)
        stuck = len(self.synth.ons) - sum(data[0] >> 4 == 8 for _, data in self.synth.messages)
        delays = sound_delays(probe(25), self.microphone, self.speakers)
        return stuck, float(np.median(delays)), megabytes(self.live.process.pid)

    def signal_plugins(self, how: signal.Signals) -> None:
        for pid in family(self.live.process.pid):
            if b"plugin_host" in Path(f"/proc/{pid}/cmdline").read_bytes():
                os.kill(pid, how)

    def unplug_input(self) -> None:
        """The player goes on meanwhile."""
        rest = self.microphone.remaining()
        self.server.unplug(self.microphone)
        time.sleep(3)
        self.microphone = Microphone(self.server)
        self.microphone.play(rest[3 * RATE :], wait=False)

    def unplug_output(self) -> None:
        self.server.unplug(self.speakers)
        time.sleep(3)
        self.speakers = Speakers(self.server)

    def stall(self, seconds: float, *, everything: bool) -> None:
        pids = [*family(self.live.process.pid), self.server.process.pid] if everything else [self.live.process.pid]
        for how in (signal.SIGSTOP, signal.SIGCONT):
            for pid in pids:
                os.kill(pid, how)
            time.sleep(seconds)


def soak(server: JackServer, music: np.ndarray, minutes: int, folder: Path) -> None:
    stage = Stage(server, folder)
    faults: dict[str, Callable[[], None]] = {
        "both plugins killed": lambda: stage.signal_plugins(signal.SIGKILL),
        "both plugins hung": lambda: stage.signal_plugins(signal.SIGSTOP),
        "the input unplugged for 3 s": stage.unplug_input,
        "the output unplugged for 3 s": stage.unplug_output,
        "the loop stalled for 80 ms": lambda: stage.stall(0.08, everything=False),
        "the loop stalled for 1 s": lambda: stage.stall(1, everything=False),
        "every process and the server stalled for 1 s": lambda: stage.stall(1, everything=True),
    }
    plan = {(number + 1) * minutes // (len(faults) + 1): name for number, name in enumerate(faults)}
    states, loads = [stage.state()], []
    for minute in range(minutes):
        stage.microphone.play(music, wait=False)
        time.sleep(ROUND_SECONDS / 3)
        if minute in plan:
            faults[plan[minute]]()
        while len(stage.microphone.remaining()):
            time.sleep(0.2)
        stage.speakers.forget()
        loads.append(os.getloadavg()[0])
    states.append(stage.state())
    stage.live.finish()
    print(*stage.live.err, sep="\n")
    print(f"{len(stage.synth.ons)} notes; the machine's load was {np.mean(loads):.1f}, and at most {max(loads):.1f}")
    rows = [(name, *state) for name, state in zip(("at the start", "at the end"), states)]
    table(("", "notes left on", "sound to sound, ms", "MB in all processes"), rows, 1)
    missing = missing_seconds(music, minutes, stage.kept)
    rows = [(name, missing[minute]) for minute, name in plan.items()]
    others = [seconds for minute, seconds in enumerate(missing) if minute not in plan]
    rows.append((f"no fault, {len(others)} in all", float(sum(others))))
    table(("minute with", "seconds missing from the take"), rows, 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="recordings in notes/, for the cost and the long set")
    parser.add_argument("--only", choices=("delay", "cpu", "soak"))
    parser.add_argument("--seconds", type=float, default=15, help="for each row of the cost")
    parser.add_argument("--minutes", type=int, default=30, help="of the long set, 8 at least")
    options = parser.parse_args()
    if options.only in (None, "delay"):
        with jack_server() as server:
            delay(server)
    if not options.data:
        return
    clips = sorted(options.data.glob("notes/*/*.flac"))
    music = medley(clips[:: max(len(clips) // 8, 1)], ROUND_SECONDS, RATE)
    music = (music + np.random.default_rng(0).normal(0, 1e-5, len(music))).astype(np.float32)  # no two chunks alike
    if options.only in (None, "cpu"):
        with jack_server() as server:
            cpu(server, music, options.seconds)
    if options.only in (None, "soak"):
        with jack_server() as server, tempfile.TemporaryDirectory() as folder:
            soak(server, music, options.minutes, Path(folder))


if __name__ == "__main__":
    main()
