"""`identify`."""

import json
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from ...core.errors import SostenutoError
from ...core.formats.files import atomic
from ...core.instruments import orchestra
from ...core.settings import Settings
from ...offline.recording import Progress, Recording
from ...offline.transcription import naming_settings, players_of
from ..batches import Task, run_all
from ..inputs import Input, gathered
from ..terminal import show


def identify(options: Namespace) -> int:
    orchestra(options.among)
    settings = naming_settings(options.count, options.among, options.method)
    if options.resume and not options.out:
        raise SostenutoError("--resume needs somewhere to keep the answers; add -o DIR")

    def task(source: Input) -> Task:
        outputs = [options.out / f"{source.name}.json"] if options.out else []
        return Task(source, partial(_job, source.path.absolute(), options.count, settings), outputs)

    def report(task: Task, players: list[dict[str, Any]] | None) -> None:
        answer = {"file": task.source.shown, "instruments": _stored(task.outputs[0]) if players is None else players}
        for path in task.outputs if players is not None else ():
            with atomic(path) as draft:
                draft.write_text(json.dumps(answer) + "\n")
        if options.json:
            print(json.dumps(answer), flush=True)
        else:
            names = ", ".join(f"{player['name']} {player['probability']:.0%}" for player in answer["instruments"])
            show(f"{task.source.shown}: {names or 'no pitched instrument was heard'}")

    with gathered(options.files) as sources:
        return run_all("Identifying", [task(source) for source in sources], options, report)


def _job(path: Path, count: int | None, settings: Settings, progress: Progress) -> list[dict[str, Any]]:
    players = players_of(Recording.open(path), count, settings, progress)
    return [{"name": player.name, "probability": round(player.probability, 3)} for player in players]


def _stored(path: Path) -> list[dict[str, Any]]:
    try:
        return [
            {"name": each["name"], "probability": float(each["probability"])}
            for each in json.loads(path.read_bytes())["instruments"]
        ]
    except (KeyError, TypeError, ValueError):
        raise SostenutoError(f"{path} is not an answer of `identify`; delete it and run again") from None
