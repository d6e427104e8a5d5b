"""The layout that docs/architecture.md describes."""

import ast
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TOPS = ("core", "realtime", "offline", "app")
"""Each may import those before it."""
SIGNAL = tuple(f"realtime.{stage}" for stage in ("spectrum", "evidence", "tracking", "naming", "events", "drums"))
"""The signal's path. Each stage may import `core` and the stages before it, and nothing else."""
NEVER = {
    "core.kernels": ("core.formats", "core.audio", "core.instruments", "core.models"),
    "realtime.devices": ("realtime.rack", "realtime.session", "realtime.engine", *SIGNAL),
    "realtime.rack": ("realtime.session", "realtime.engine", *SIGNAL[1:]),
    "offline.splitting": ("offline.listening", "offline.notation", "offline.jobs", "realtime.devices", "realtime.rack"),
    "offline.listening": ("offline.notation", "offline.jobs", "realtime.devices", "realtime.rack"),
    "offline.notation": ("offline.jobs", "realtime.devices", "realtime.rack"),
    "app.grammar": ("app.commands", "app.studio"),
}
NOT_INSTALLED = ("torch", "librosa", "mir_eval", "basic_pitch", "training", "benchmarks", "tests")
NOT_IN_SIGNAL_CODE = ("threading", "subprocess", "sounddevice", "rtmidi", "rich", "pedalboard")
SOURCES = sorted(path.relative_to(ROOT) for top in TOPS for path in (ROOT / top).rglob("*.py"))


def imports(path):
    for node in ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = path.parts[: -node.level] if node.level else ()
            yield from (".".join(filter(None, (*package, node.module, alias.name))) for alias in node.names)


def forbidden(path):
    package = ".".join(path.parts[:2])
    names = [*TOPS[TOPS.index(path.parts[0]) + 1 :], *NEVER.get(package, ()), *NOT_INSTALLED]
    names.append("sostenuto")  # the kernels' cache follows relative imports only
    if package in SIGNAL:
        names += [*SIGNAL[SIGNAL.index(package) + 1 :], *NOT_IN_SIGNAL_CODE]
        names += [f"realtime.{name}" for name in ("devices", "rack", "session", "engine", "rig", "rig_file")]
    return tuple(f"{name}." for name in names)


def test_imports_run_one_way():
    wrong = [(str(path), name) for path in SOURCES for name in imports(path) if f"{name}.".startswith(forbidden(path))]
    assert wrong == []


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    assert set(listed) == {".".join(("sostenuto", *path.parts[:-1])) for path in SOURCES}


@pytest.mark.parametrize("folder", sorted({path.parent for path in SOURCES}), ids=Path.as_posix)
def test_every_package_states_its_job(folder):
    assert ast.get_docstring(ast.parse((ROOT / folder / "__init__.py").read_text(encoding="utf-8")))
