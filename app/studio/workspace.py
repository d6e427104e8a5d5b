"""What is open in the studio, and the one long job that may be running on it."""

import re
import shutil
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from ...core.audio import AudioReader, write_audio
from ...core.errors import SostenutoError, require_range
from ...core.instruments import data_folder, orchestra
from ...offline import separation
from ...offline.listening import bhad_notes
from ...offline.recording import Progress, Recording
from ...offline.splitting.bhad import MOST_SPARSENESS
from ...offline.transcription import transcribe
from .project import SUFFIX, Project, is_project, read_project

LONGEST_MINUTES = 30

_ROLL_DB = 60


class _Cancelled(Exception):
    pass


@dataclass
class _Sounds:
    """The files that can be played and exported, by key."""

    rate: int
    seconds: float
    files: dict[str, Path] = field(default_factory=dict)
    made: int = 0
    """Counts every change, so that the page knows to fetch afresh."""


class Workspace:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.project: Project | None = None
        self._sounds = _Sounds(0, 0)
        self._worker: threading.Thread | None = None
        self._cancel = threading.Event()
        self._job: dict[str, Any] | None = None
        self._messages: list[dict[str, Any]] = []
        self._rolls = 0
        warnings.showwarning = lambda message, *_, **__: self._tell(message, "warning")

    def state(self) -> dict[str, Any]:
        job, project, sounds = self._job, self.project, self._sounds
        facts = project and {key: getattr(project, key) for key in ("key", "name", "revision", "sparseness", "unsaved")}
        if facts:
            facts |= {
                "rate": sounds.rate,
                "seconds": sounds.seconds,
                "sounds": list(sounds.files),
                "made": sounds.made,
                "roll": self._rolls,
            }
        return {
            "project": facts,
            "job": job,
            "messages": self._messages[-5:],
            "instruments": [model.name for model in orchestra()],
        }

    def current(self) -> Project:
        if not self.project:
            raise SostenutoError("nothing is open; open a recording first")
        return self.project

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._folder))

    def open(self, upload: Path, name: str) -> None:
        """`upload` lies in a folder from `new_folder`. A bad file is refused here, and what was open stays open."""
        try:
            if upload.stat().st_size and is_project(upload):
                project = read_project(upload, name, upload.parent)
                upload.unlink()
            else:
                upload.rename((project := Project(name, upload.parent)).audio)
            with AudioReader(project.audio) as reader:
                _check_length(name, reader.seconds)
        except SostenutoError as error:
            shutil.rmtree(upload.parent)
            raise SostenutoError(str(error).replace(str(upload.parent / "audio"), name)) from error
        self.cancel()
        self._start(lambda: self._load(project))

    def analyse(self, sparseness: float) -> None:
        require_range("the sparseness", sparseness, 0, MOST_SPARSENESS)
        project = self.current()
        self._start(lambda: self._analyse(project, sparseness))

    def edit(self, key: str, revision: int, rows: Any) -> None:
        project = self.current()
        if key != project.key:
            raise SostenutoError("another recording has been opened since; reload the page")
        if revision > project.revision:
            before = project.notes
            project.set_rows(rows)
            project.revision, project.unsaved = revision, project.unsaved or before != project.notes

    def separate_selection(self) -> None:
        project = self.current()
        chosen, others = (
            [n for n, on in zip(project.notes, project.selected) if on == wanted] for wanted in (True, False)
        )

        def work() -> None:
            progress = self._stage("Separating the selection")
            self._keep(
                "",
                separation.extract(project.audio, chosen, project.folder, others=others, force=True, progress=progress),
            )

        self._start(work)

    def separate_instruments(self) -> None:
        project = self.current()

        def work() -> None:
            progress, folder = self._stage("Splitting into instruments"), project.folder / "tracks"
            self._keep(
                "track:", separation.separate(project.audio, folder, notes=project.notes, force=True, progress=progress)
            )

        self._start(work)

    def sound_file(self, key: str) -> Path:
        if key not in self._sounds.files:
            raise SostenutoError("that track has not been made; separate first")
        return self._sounds.files[key]

    def sound(self, keys: list[str], start: int, count: int) -> bytes:
        """Some tracks' sum as float32: the left channel's samples, then the right's."""
        require_range("the start", start, 0, self._sounds.seconds * self._sounds.rate + 1)
        require_range("the length", count, 1, 5 * self._sounds.rate)
        out = np.zeros((count, 2), np.float32)
        for key in dict.fromkeys(keys):
            block = soundfile.read(self.sound_file(key), count, start, dtype="float32", always_2d=True)[0]
            out[: len(block)] += block if block.shape[1] == 2 else block.mean(axis=1, keepdims=True)
        return out.T.tobytes()

    def cancel(self) -> None:
        self._cancel.set()
        if self._worker:
            self._worker.join()

    def rescue(self) -> Path | None:
        """Keep edits that were never saved."""
        if not self.project or not self.project.unsaved:
            return None
        stem = re.sub(r"[^\w-]+", "_", Path(self.project.name).stem)[:40]
        self.project.save(path := data_folder() / "unsaved" / f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}{SUFFIX}")
        return path

    def _start(self, work: Callable[[], None]) -> None:
        def run() -> None:
            try:
                work()
            except _Cancelled:
                self._tell("Cancelled.", "note")
            except (SostenutoError, OSError) as error:
                self._tell(error, "error")
            except Exception as error:
                self._tell(f"the work failed with {error!r}; report this as a bug", "error")
            finally:
                self._job = None

        if self._job:
            raise SostenutoError("the studio is busy; wait, or cancel what it is doing")
        self._cancel.clear()
        self._job, self._worker = {"title": "Starting", "done": 0}, threading.Thread(target=run, daemon=True)
        self._worker.start()

    def _stage(self, title: str) -> Progress:
        def progress(done: float) -> None:
            self._job = {"title": title, "done": done}
            if self._cancel.is_set():
                raise _Cancelled

        progress(0)
        return progress

    def _tell(self, message: object, kind: str) -> None:
        text = str(message).replace(str(self.project.audio), self.project.name) if self.project else str(message)
        self._messages.append(
            {"number": len(self._messages) + 1, "kind": kind, "text": text.replace(str(self._folder), "…")}
        )

    def _load(self, project: Project) -> None:
        recording, path, count = Recording.open(project.audio), project.folder / "original.wav", 0
        with write_audio(path, recording.rate, recording.channels, recording.seconds) as file:
            for block in recording.blocks(self._stage("Reading")):
                _check_length(project.name, (count := count + len(block)) / recording.rate)
                file.write(block)
        if not count:
            raise SostenutoError(f"{project.name} holds no sound; open another file")
        if kept := self.rescue():
            self._tell(f"The last recording's edits were kept in {kept}", "note")
        old, self._sounds, self.project = (
            self.project,
            _Sounds(recording.rate, recording.seconds, {"original": path}),
            project,
        )
        if old:
            shutil.rmtree(old.folder, ignore_errors=True)
        if not project.activations:
            self._analyse(project, project.sparseness)

    def _analyse(self, project: Project, sparseness: float) -> None:
        if not project.revision:
            notes = transcribe(project.audio, progress=self._stage("Finding the notes"))
            project.notes, project.selected, project.revision = notes, [False] * len(notes), 1
        progress = self._stage("Finding BHAD's activations")
        roll = np.concatenate(list(bhad_notes.activations(Recording.open(project.audio), sparseness, progress)))
        levels = 1 + 20 * np.log10(roll / (roll.max() + 1e-20) + 1e-9) / _ROLL_DB
        project.activations, project.sparseness = (255 * levels.clip(0, 1)).astype(np.uint8).tobytes(), sparseness
        self._rolls += 1

    def _keep(self, prefix: str, result: separation.Separation) -> None:
        kept = {key: path for key, path in self._sounds.files.items() if not (prefix and key.startswith(prefix))}
        self._sounds.files = kept | {prefix + name: path for name, path in result.tracks.items()}
        self._sounds.made += 1


def _check_length(name: str, seconds: float) -> None:
    if seconds > 60 * LONGEST_MINUTES:
        raise SostenutoError(f"{name} is over the studio's {LONGEST_MINUTES} minutes; cut it, or use the command line")
