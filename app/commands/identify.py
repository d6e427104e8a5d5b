"""`identify`."""

import json
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from ...core.errors import SostenutoError
from ...core.formats.files import atomic
from ...core.instruments import orchestra
from ...core.settings import DRUMS, Settings
from ...offline.recording import Progress, Recording
from ...offline.transcription import Player, naming_settings, roll_call
from ..batches import Task, run_all
from ..inputs import Input, gathered
from ..terminal import show

Answer = dict[str, list[dict[str, Any]]]


def identify(options: Namespace) -> int:
    orchestra(options.among)
    settings = naming_settings(options.count, options.among, options.method)
    if options.resume and not options.out:
        raise SostenutoError("--resume needs somewhere to keep the answers; add -o DIR")

    def task(source: Input) -> Task:
        outputs = [options.out / f"{source.name}.json"] if options.out else []
        return Task(source, partial(_job, source.path.absolute(), options.count, settings), outputs)

    def report(task: Task, found: Answer | None) -> None:
        answer = {"file": task.source.shown, **(found or _stored(task.outputs[0]))}
        for path in task.outputs if found else ():
            with atomic(path) as draft:
                draft.write_text(json.dumps(answer) + "\n")
        if options.json:
            print(json.dumps(answer), flush=True)
        else:
            show(f"{task.source.shown}: {_in_words(answer['instruments'], answer['perhaps'])}")

    with gathered(options.files) as sources:
        return run_all("Identifying", [task(source) for source in sources], options, report)


def _job(path: Path, count: int | None, settings: Settings, progress: Progress) -> Answer:
    transcript = roll_call(Recording.open(path), count, settings, progress)
    return {"instruments": _entries(transcript.players), "perhaps": _entries(transcript.perhaps)}


def _entries(players: list[Player]) -> list[dict[str, Any]]:
    return [{"name": p.name, "probability": round(p.probability, 3), "unsure": p.unsure} for p in players]


def _in_words(players: list[dict[str, Any]], perhaps: list[dict[str, Any]]) -> str:
    names = [f"{p['name']} {p['probability']:.0%}{' (unsure)' if p['unsure'] else ''}" for p in players]
    clauses = [", ".join(names)] if names else []
    if all(player["name"] == DRUMS for player in players):
        clauses.append("no pitched instrument was heard")
    if perhaps:
        clauses.append("perhaps also " + ", ".join(f"{p['name']} {p['probability']:.0%}" for p in perhaps))
    return "; ".join(clauses)


def _stored(path: Path) -> Answer:
    try:
        answer = {"perhaps": []} | json.loads(path.read_bytes())
        return {
            key: _entries([Player(each["name"], float(each["probability"])) for each in answer[key]])
            for key in ("instruments", "perhaps")
        }
    except (KeyError, TypeError, ValueError):
        raise SostenutoError(f"{path} is not an answer of `identify`; delete it and run again") from None
