"""Compiled kernels are kept in the user's cache folder, and never outlive the sources that they came from."""

import os
import subprocess
import sys
from pathlib import Path

CALLER = """
from sostenuto.core.kernels.compiler import kernel
from .constants import STEP

@kernel
def advance(x):
    return x + STEP
"""
PROGRAM = "from example.caller import advance; print(advance(1), len(advance.stats.cache_hits))"


def answer_and_hits(cache):
    environment = os.environ | {"SOSTENUTO_CACHE": str(cache)}
    done = subprocess.run([sys.executable, "-B", "-c", PROGRAM], env=environment, capture_output=True, text=True)
    assert done.stderr == ""
    return tuple(map(int, done.stdout.split()))


def test_the_cache_follows_imported_files_and_survives_damage(tmp_path):
    Path("example").mkdir()
    Path("example/caller.py").write_text(CALLER)
    Path("example/constants.py").write_text("STEP = 1")
    cache = tmp_path / "cache"
    assert answer_and_hits(cache) == (2, 0)
    assert answer_and_hits(cache) == (2, 1)
    Path("example/constants.py").write_text("STEP = 5")
    assert answer_and_hits(cache) == (6, 0)
    assert not list(Path("example").rglob("*.nb*"))
    for path in cache.rglob("*.nb*"):
        path.write_bytes(path.read_bytes()[:40])
    assert answer_and_hits(cache) == (6, 0)
    assert answer_and_hits(Path("example/caller.py/not a folder")) == (6, 0)
