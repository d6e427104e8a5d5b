"""Record a performance so that it survives the death of the process.

Notes go to a journal as they happen and audio to a draft WAV whose header is kept true. Both become the files
that were asked for when the take ends, or when `recover` is run.
"""

import json
import threading
import wave
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import astuple
from itertools import groupby
from pathlib import Path
from queue import SimpleQueue

import numpy as np

from ...core.errors import SostenutoError
from ...core.formats.files import require_free
from ...core.note_files import WRITTEN_SUFFIXES, write_notes
from ...core.notes import Bend, Event, Note, NoteOff, NoteOn, to_notes
from ...core.settings import DEFAULT_TEMPO

JOURNAL_VERSION = 1
DRAFT_SUFFIX = ".unfinished"

_KINDS = {"on": NoteOn, "off": NoteOff, "bend": Bend}
_WORDS = {kind: word for word, kind in _KINDS.items()}
_FLUSH_SECONDS = 0.25
_MOST_SAMPLES = ((1 << 32) - (1 << 24)) // 3


def draft_of(path: Path) -> Path:
    return path.with_name(path.name + DRAFT_SUFFIX)


def check_paths(notes: Path | None, audio: Path | None, inputs: Sequence[Path], force: bool) -> None:
    for path, suffixes in ((notes, WRITTEN_SUFFIXES), (audio, (".wav",))):
        if path:
            if path.suffix.lower() not in suffixes:
                raise SostenutoError(f"cannot record to {path}; end its name in {' or '.join(suffixes)}")
            require_free([path], inputs, force=force)
            if draft_of(path).exists():
                raise SostenutoError(
                    f"{draft_of(path)} holds an unfinished take; save it with `sostenuto recover`, or delete it"
                )


class Take:
    """The disk is written from a thread of its own, so a slow one cannot delay a note."""

    def __init__(
        self, notes: Path | None, audio: Path | None, rate: int, tempo: float, mpe: bool, tell: Callable[[str], None]
    ) -> None:
        self._notes, self._audio, self._rate, self._tell = notes, audio, rate, tell
        self._files, self._journal, self._wave = ExitStack(), None, None
        try:
            for path in filter(None, (notes, audio)):
                path.parent.mkdir(parents=True, exist_ok=True)
            if notes:
                self._journal = self._files.enter_context(draft_of(notes).open("x", encoding="utf-8", buffering=1))
                print(json.dumps({"version": JOURNAL_VERSION, "tempo": tempo, "mpe": mpe}), file=self._journal)
            if audio:
                file = self._files.enter_context(draft_of(audio).open("xb"))
                self._wave = self._files.enter_context(wave.Wave_write(file))
                self._wave.setparams((1, 3, rate, 0, "NONE", ""))
        except OSError as error:
            raise SostenutoError(f"cannot write {error.filename}: {error.strerror}; choose another place") from error
        self._events: list[Event] = []
        self._blocks: list[np.ndarray | int] = []
        self._flushed = 0.0
        self._jobs: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        self._writer = threading.Thread(target=self._work, daemon=True)
        self._writer.start()

    def add(self, events: Sequence[Event], audio: np.ndarray | int, seconds: float) -> None:
        """`audio` is mono samples, or a count of samples that were lost."""
        self._events += events
        if self._audio:
            self._blocks.append(audio)
        if seconds - self._flushed >= _FLUSH_SECONDS:
            self._flush(seconds)

    def save(self, seconds: float) -> None:
        """Write the notes so far, and go on."""
        self._flush(seconds)
        if notes := self._notes:
            self._jobs.put(lambda: _convert(draft_of(notes), notes))

    def finish(self, seconds: float) -> list[Note]:
        """Write the files, and return the notes that were recorded."""
        self._flush(seconds)
        self._jobs.put(None)
        self._writer.join()
        with suppress(OSError):
            self._files.close()
        try:
            return recover(draft_of(self._notes), self._notes) if self._notes else []
        finally:
            if self._audio:
                recover(draft_of(self._audio), self._audio)

    def _flush(self, seconds: float) -> None:
        events, blocks, self._events, self._blocks, self._flushed = self._events, self._blocks, [], [], seconds
        self._jobs.put(lambda: self._write(events, blocks, seconds))

    def _write(self, events: list[Event], blocks: list[np.ndarray | int], seconds: float) -> None:
        if self._journal:
            rows = [[_WORDS[type(event)], *astuple(event)] for event in events] + [["time", round(seconds, 4)]]
            self._journal.write("".join(json.dumps(row) + "\n" for row in rows))
        for piece in _pieces(blocks, self._rate):
            self._write_audio(piece)

    def _write_audio(self, samples: np.ndarray) -> None:
        if not self._wave:
            return
        if self._wave.tell() + len(samples) > _MOST_SAMPLES:
            self._wave = None
            raise SostenutoError("the audio has reached the 4 GB that a WAV file holds; start a new take to keep more")
        words = (np.clip(samples, -1, 1) * (2**23 - 1)).round().astype("<i4")
        self._wave.writeframes(words.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())

    def _work(self) -> None:
        told = False
        for job in iter(self._jobs.get, None):
            try:
                job()
            except (OSError, SostenutoError) as error:
                if not told:
                    self._tell(f"cannot record: {error}; check the disk, and play on")
                told = True


def recover(draft: Path, path: Path) -> list[Note]:
    """Turn a draft into the finished file, and return its notes if it holds any."""
    try:
        if path.suffix.lower() == ".wav":
            draft.replace(path)
            return []
        notes = _convert(draft, path)
        draft.unlink()
        return notes
    except OSError as error:
        raise SostenutoError(
            f"cannot finish {path}: {error.strerror}; mend that and run `sostenuto recover`"
        ) from error


def _pieces(blocks: list[np.ndarray | int], rate: int) -> Iterator[np.ndarray]:
    """Runs of samples joined, and silence for those that were lost, a second at a time."""
    for lost, run in groupby(blocks, lambda block: isinstance(block, int)):
        if lost:
            count = int(sum(run))
            yield from (np.zeros(min(rate, count - start), np.float32) for start in range(0, count, rate))
        else:
            yield np.concatenate(list(run))


def _convert(journal: Path, path: Path) -> list[Note]:
    events: list[Event] = []
    with journal.open(encoding="utf-8", errors="replace") as lines:
        try:
            header = json.loads(next(lines, ""))
            if header["version"] > JOURNAL_VERSION:
                raise SostenutoError(f"{journal} was made by a newer Sostenuto; upgrade to recover it")
        except (KeyError, TypeError, ValueError):
            raise SostenutoError(f"{journal} is not the journal of a take; check the path") from None
        end = 0.0
        for line in lines:
            with suppress(KeyError, TypeError, ValueError):  # the last line may be torn
                word, *fields = json.loads(line)
                if word == "time":
                    end = float(fields[0])
                else:
                    events.append(_KINDS[word](*fields))
    end = max([end, *(event.emitted for event in events[-1:])])
    played = {(event.instrument, event.pitch) for event in events}
    notes = to_notes(events + [NoteOff(end, pitch, instrument, end) for instrument, pitch in played])
    write_notes(notes, path, tempo=header.get("tempo", DEFAULT_TEMPO), mpe=header.get("mpe", False), title=path.stem)
    return notes
