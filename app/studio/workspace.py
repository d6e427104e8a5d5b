"""What is open in the studio, and the work that is done on it."""

import re
import shutil
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...core.audio import AudioReader, write_audio
from ...core.errors import SostenutoError, require_range
from ...core.grid import Grid
from ...core.instruments import data_folder, orchestra
from ...core.keys import KEYS
from ...core.settings import Settings
from ...offline import separation
from ...offline.listening import bhad_notes
from ...offline.listening.diagnosis import why_no_notes
from ...offline.recording import Recording
from ...offline.splitting.bhad import MOST_SPARSENESS
from ...offline.timing import grid_of
from ...offline.transcription import notes_of
from .jobs import Jobs
from .project import SUFFIX, Project, is_project, read_project
from .sounds import KARAOKE, ORIGINAL, TRACK, Sounds

LONGEST_MINUTES = 30

_ROLL_DB = 60
_SINGER = "voice"
_SHOWN_MESSAGES = 5


class Workspace:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.project: Project | None = None
        self.sounds = Sounds(0, 0)
        self.jobs = Jobs(self._tell)
        self._messages: list[dict[str, Any]] = []
        # Counts of the activations and the grids that have been found, so that the page knows to fetch afresh.
        self._rolls = self._searches = 0
        warnings.showwarning = lambda message, *_, **__: self._tell(message, "warning")

    def state(self) -> dict[str, Any]:
        job, project, sounds = self.jobs.running, self.project, self.sounds
        facts = project and {
            "key": project.key,
            "name": project.name,
            "revision": project.revision,
            "sparseness": project.sparseness,
            "unsaved": project.unsaved,
            "rate": sounds.rate,
            "seconds": sounds.seconds,
            "sounds": list(sounds.files),
            "made": sounds.made,
            "roll": self._rolls,
            "searches": self._searches,
        }
        return {
            "project": facts,
            "job": job,
            "messages": self._messages[-_SHOWN_MESSAGES:],
            "instruments": [model.name for model in orchestra()],
            "keys": list(KEYS),
        }

    def current(self, key: str | None = None) -> Project:
        """An edit gives the `key` of the project that it was made on."""
        if not self.project:
            raise SostenutoError("nothing is open; open a recording first")
        if key not in (None, self.project.key):
            raise SostenutoError("another recording has been opened since; reload the page")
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
                project = Project(name, upload.parent)
                upload.rename(project.audio)
            with AudioReader(project.audio) as reader:
                _check_length(name, reader.seconds)
        except SostenutoError as error:
            shutil.rmtree(upload.parent, ignore_errors=True)
            raise SostenutoError(str(error).replace(str(upload.parent / "audio"), name)) from error
        self.jobs.cancel()
        self.jobs.start(lambda: self._load(project))

    def analyse(self, sparseness: float) -> None:
        require_range("the sparseness", sparseness, 0, MOST_SPARSENESS)
        project = self.current()

        def work() -> None:
            self._find_notes(project)
            self._find_activations(project, sparseness)

        self.jobs.start(work)

    def edit(self, key: str, revision: int, rows: Any) -> None:
        project = self.current(key)
        if revision > project.revision:
            before = project.notes
            project.set_rows(rows)
            project.revision = revision
            project.unsaved |= before != project.notes

    def find_grid(self) -> None:
        project = self.current()

        def work() -> None:
            before = project.grid
            self._find_grid(project)
            project.unsaved |= project.grid != before

        self.jobs.start(work)

    def set_grid(self, key: str, grid: Grid | None) -> None:
        project = self.current(key)
        grid = grid and _as_stored(grid)
        project.unsaved |= grid != project.grid
        project.grid = grid

    def change_grid(self, key: str, change: str, value: Any) -> None:
        grid = self.current(key).grid or Grid()
        changes = {
            "halve": grid.halved,
            "double": grid.doubled,
            "earlier": lambda: grid.shifted(-1),
            "later": lambda: grid.shifted(1),
            "offbeat": lambda: grid.shifted(0.5),
            "metre": lambda: grid.with_metre(str(value)),
            "key": lambda: grid.with_key(str(value) if value else None),
            "tempo": lambda: self._steady_grid(float(value), grid),
        }
        self.set_grid(key, changes[change]())

    def separate_selection(self) -> None:
        project = self.current()
        chosen = [note for note, selected in zip(project.notes, project.selected) if selected]
        others = [note for note, selected in zip(project.notes, project.selected) if not selected]

        def work() -> None:
            progress = self.jobs.stage("Separating the selection")
            made = separation.extract(
                project.audio, chosen, project.folder, others=others, force=True, progress=progress
            )
            self.sounds.add(made.tracks)

        self.jobs.start(work)

    def separate_instruments(self) -> None:
        project = self.current()
        self.jobs.start(lambda: self._split(project))

    def separate_karaoke(self) -> None:
        """Takes out whatever sings, even where no sung notes were found."""
        project = self.current()

        def work() -> None:
            progress, path = self.jobs.stage("Taking out the singer"), project.folder / f"{KARAOKE}.wav"
            separation.remove(project.audio, [_SINGER], path, force=True, progress=progress)
            self.sounds.add({KARAOKE: path})

        self.jobs.start(work)

    def rescue(self) -> Path | None:
        """Keep edits that were never saved."""
        if not self.project or not self.project.unsaved:
            return None
        stem = re.sub(r"[^\w-]+", "_", self.project.title)[:40]
        path = data_folder() / "unsaved" / f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}{SUFFIX}"
        self.project.save(path)
        return path

    def _tell(self, message: object, kind: str) -> None:
        text = str(message).replace(str(self.project.audio), self.project.name) if self.project else str(message)
        self._messages.append(
            {"number": len(self._messages) + 1, "kind": kind, "text": text.replace(str(self._folder), "…")}
        )

    def _load(self, project: Project) -> None:
        sounds = self._decode(project)
        if kept := self.rescue():
            self._tell(f"The last recording's edits were kept in {kept}", "note")
        old, self.project, self.sounds = self.project, project, sounds
        if old:
            shutil.rmtree(old.folder, ignore_errors=True)
        if not project.revision:
            self._find_notes(project)
            if project.grid is None:
                self._find_grid(project)
        players = {note.instrument for note in project.notes}
        if _SINGER in players and len(players) > 1:
            self._split(project)
        if not project.activations:
            self._find_activations(project, project.sparseness)

    def _decode(self, project: Project) -> Sounds:
        recording, path, count = Recording.open(project.audio), project.folder / f"{ORIGINAL}.wav", 0
        with write_audio(path, recording.rate, recording.channels, recording.seconds) as file:
            for block in recording.blocks(self.jobs.stage("Reading")):
                count += len(block)
                _check_length(project.name, count / recording.rate)
                file.write(block)
        if not count:
            raise SostenutoError(f"{project.name} holds no sound; open another file")
        return Sounds(recording.rate, count / recording.rate, {ORIGINAL: path})

    def _find_notes(self, project: Project) -> None:
        """Only once: notes that the project has are never replaced."""
        if project.revision:
            return
        recording = Recording.open(project.audio)
        notes = notes_of(recording, Settings(), self.jobs.stage("Finding the notes"))
        project.notes, project.selected, project.revision = notes, [False] * len(notes), 1
        if not notes:
            self._tell(f"No notes were found: {why_no_notes(recording, Settings(), live=False)}", "note")

    def _find_grid(self, project: Project) -> None:
        progress = self.jobs.stage("Finding the beat")
        project.grid = _as_stored(grid_of(Recording.open(project.audio), project.notes, progress=progress))
        self._searches += 1

    def _steady_grid(self, tempo: float, old: Grid) -> Grid:
        """A bar begins with the first note."""
        grid = Grid.steady(tempo, self.sounds.seconds, old.metre, old.key)
        first = min((note.onset for note in self.current().notes), default=0.0)
        return grid.shifted(grid.position(first) % grid.beats_per_bar)

    def _split(self, project: Project) -> None:
        progress, folder = self.jobs.stage("Splitting into instruments"), project.folder / "tracks"
        tracks = separation.separate(project.audio, folder, notes=project.notes, force=True, progress=progress).tracks
        singer_first = sorted(tracks, key=lambda name: name != _SINGER)
        files = {TRACK + name: tracks[name] for name in singer_first}
        if _SINGER in tracks:
            files[KARAOKE] = self.sounds.write_without(tracks[_SINGER], project.folder / f"{KARAOKE}.wav")
        self.sounds.add(files)

    def _find_activations(self, project: Project, sparseness: float) -> None:
        progress = self.jobs.stage("Finding BHAD's activations")
        roll = np.concatenate(list(bhad_notes.activations(Recording.open(project.audio), sparseness, progress)))
        levels = 1 + 20 * np.log10(roll / (roll.max() + 1e-20) + 1e-9) / _ROLL_DB
        project.activations, project.sparseness = (255 * levels.clip(0, 1)).astype(np.uint8).tobytes(), sparseness
        self._rolls += 1


def _as_stored(grid: Grid) -> Grid:
    """Rounded as in a project's file, so that its exports are the same after it has been saved and opened."""
    return Grid.from_data(grid.to_data())


def _check_length(name: str, seconds: float) -> None:
    if seconds > 60 * LONGEST_MINUTES:
        raise SostenutoError(f"{name} is over the studio's {LONGEST_MINUTES} minutes; cut it, or use the command line")
