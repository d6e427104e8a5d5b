"""The examples in the README and the manual, run in order, page by page."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import soundfile
from sostenuto.app.parser import build
from sostenuto.core import write_notes

from . import needs
from .app.studio.fixtures import running_studio
from .jack_server import Microphone, Speakers, Synth
from .sounds import FLUTE, RATE, duo, tone

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml)\n(.*?)^```", re.DOTALL | re.MULTILINE)
RUNNABLE = re.compile(r"^sostenuto |^```(python|toml)", re.MULTILINE)


@pytest.fixture
def desk():
    """The files that the examples name."""
    for name in ("song.wav", "album/one.wav", "album/two.wav"):
        Path(name).parent.mkdir(exist_ok=True)
        soundfile.write(name, sum(duo()), RATE)
    Path("notes").mkdir()
    for name, pitch in {"G3": 55, "D4": 62}.items():
        soundfile.write(f"notes/{name}.wav", tone(pitch, 1), RATE)
    for name in ("melody.mid", "melody.csv"):
        write_notes(FLUTE, name)
    Path("FluidR3_GM.sf2").symlink_to(needs.soundfont())


@pytest.mark.parametrize(
    "page", [page for page in PAGES if RUNNABLE.search(page.read_text(encoding="utf-8"))], ids=lambda page: page.name
)
def test_the_examples_run(page, desk, run, request):
    text, names, server = page.read_text(encoding="utf-8"), {}, None
    for plugin in filter(text.__contains__, ("ZamComp", "Kars")):
        needs.plugin(plugin)
    if "\nsostenuto live" in text or "\nsostenuto devices" in text:
        server = request.getfixturevalue("server")
        Microphone(server, "USB Audio", 2), Synth(server, "Rack"), Speakers(server, "Headphones")
    for language, code in BLOCK.findall(text):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("rig.toml").write_text(code, encoding="utf-8")
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else ():
            if not line.startswith("sostenuto "):
                continue
            words = shlex.split(line, comments=True)[1:]
            if "--scheduler" in words or "--edit" in words:  # these need a cluster, which has its own test, or a screen
                build().parse_args(words)
            elif words[0] == "live" and "--save-rig" not in words:
                assert server.sostenuto(*words).finish() == 0
            elif words[0] == "studio":
                with running_studio(*words[1:]) as studio:
                    assert studio.address.startswith("http://127.0.0.1:")
            else:
                if words[0] == "recover":
                    shutil.copy(ROOT / "tests/fixtures/take-1.mid.unfinished", f"{words[1]}.unfinished")
                run(*words)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not heading or re.search(
            rf"^#+ {heading.replace('-', '[ -]')}$", path.read_text(encoding="utf-8"), re.I | re.M
        ), heading
