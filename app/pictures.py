"""Piano rolls and risk curves as PNG files."""

import math
from collections.abc import Sequence
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from ..core.formats.files import atomic
from ..core.kit import piece_name
from ..core.notes import Note
from ..core.pitch import pitch_name
from ..core.settings import DRUMS
from .terminal import printable

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#b8ab1e", "#555555")
"""After Okabe and Ito, for any kind of colour vision."""

_LEFT, _TOP, _RIGHT, _BOTTOM = 64, 64, 24, 52
_KIT_LEFT = 96
_INK, _GRID, _BLACK_KEY, _FRAME = "#222222", "#d8d8d8", "#f2f2f2", "#888888"
_ROW_PIXELS, _LEAST_ROLL_PIXELS = 9, 400
_PIECE_ROWS = 2.2
"""The height of a drum's row, in semitones."""
_KIT_ORDER = {key: place for place, key in enumerate((36, 38, 43, 47, 50, 42, 46, 51, 49))}
"""From the bottom up: kick, snare, toms, hi-hat and cymbals."""


class _Chart:
    """Axes whose x runs from 0 to `end` and whose y runs from `low` to `high`."""

    def __init__(
        self, size: tuple[int, int], title: str, end: float, low: float, high: float, left: int = _LEFT
    ) -> None:
        self._image = Image.new("RGB", size, "white")
        self.pen = ImageDraw.Draw(self._image)
        self._end, self._low, self._high = end, low, high
        self.left, self.right, self.bottom = left, size[0] - _RIGHT, size[1] - _BOTTOM
        self.text(left, 20, printable(title), "lm", 18)

    def x(self, value: float) -> float:
        return self.left + value / self._end * (self.right - self.left)

    def y(self, value: float) -> float:
        return self.bottom - (value - self._low) / (self._high - self._low) * (self.bottom - _TOP)

    def text(self, x: float, y: float, text: str, anchor: str, size: int = 14) -> float:
        """Returns the text's width."""
        try:
            font = ImageFont.truetype("DejaVuSans.ttf", size)
        except OSError:
            font = ImageFont.load_default(size)
        self.pen.text((x, y), text, _INK, font, anchor)
        return self.pen.textlength(text, font)

    def level(self, value: float, label: str) -> None:
        self.pen.line((self.left, self.y(value), self.right, self.y(value)), _GRID)
        self.text(self.left - 8, self.y(value), label, "rm")

    def ruler(self, caption: str, finest: float) -> None:
        rough = max(finest, self._end * 90 / (self.right - self.left))
        step = next(step for digit in (1, 2, 5, 10) if (step := digit * 10 ** math.floor(math.log10(rough))) >= rough)
        for tick in range(int(self._end / step) + 1):
            self.pen.line((self.x(tick * step), _TOP, self.x(tick * step), self.bottom), _GRID)
            self.text(self.x(tick * step), self.bottom + 6, f"{tick * step:g}", "ma")
        self.text((self.left + self.right) / 2, self.bottom + 28, caption, "ma")

    def save(self, path: Path) -> None:
        self.pen.rectangle((self.left, _TOP, self.right, self.bottom), outline=_FRAME)
        with atomic(path) as draft:
            self._image.save(draft, "PNG")


def draw_roll(notes: Sequence[Note], title: str, path: Path) -> None:
    """Pitched notes on a keyboard's rows and, beneath them, a row for each piece of the kit that was struck."""
    end = 1.02 * max((note.offset for note in notes), default=1)
    hits = [note for note in notes if note.instrument == DRUMS]
    pitched = [note for note in notes if note.instrument != DRUMS]
    pitches = _compass(pitched) if pitched or not hits else range(0)
    keys = sorted({hit.pitch for hit in hits}, key=lambda key: (_KIT_ORDER.get(key, len(_KIT_ORDER)), key))
    piece_height = _PIECE_ROWS if pitches else 2 * _PIECE_ROWS
    bottom = pitches.start - 0.5 - piece_height * len(keys)
    row_pixels = max(_ROW_PIXELS, _LEAST_ROLL_PIXELS / len(pitches)) if pitches else _ROW_PIXELS
    width = round(min(max(30 * end, 1200), 6000))
    height = _TOP + _BOTTOM + round(row_pixels * (pitches.stop - 0.5 - bottom))
    chart = _Chart((width, height), title, end, bottom, pitches.stop - 0.5, _KIT_LEFT if hits else _LEFT)
    rows = {key: bottom + piece_height * (index + 0.5) for index, key in enumerate(keys)}
    _draw_keyboard(chart, pitches)
    for key, row in rows.items():
        chart.level(row, piece_name(key))
    if pitches and hits:
        chart.pen.line((chart.left, chart.y(pitches.start - 0.5), chart.right, chart.y(pitches.start - 0.5)), _FRAME)
    chart.ruler("seconds", 0.1)
    names = dict.fromkeys(note.instrument for note in pitched)
    colours = {name: COLOURS[index % len(COLOURS)] for index, name in enumerate(names)}
    for note in pitched:
        left, right = chart.x(note.onset), max(chart.x(note.offset), chart.x(note.onset) + 2)
        box = left, chart.y(note.pitch + 0.5), right, chart.y(note.pitch - 0.5)
        chart.pen.rectangle(box, colours[note.instrument], _INK if right - left > 4 else None)
    for hit in hits:
        left, reach = chart.x(hit.onset), piece_height * (0.1 + 0.35 * hit.velocity / 127)
        chart.pen.rectangle((left, chart.y(rows[hit.pitch] + reach), left + 2, chart.y(rows[hit.pitch] - reach)), _INK)
    _draw_legend(chart, colours | {DRUMS: _INK} if hits else colours)
    chart.save(path)


def _compass(notes: Sequence[Note]) -> range:
    """The notes' pitches with a margin, and at least two octaves."""
    low = min((note.pitch for note in notes), default=60) - 2
    high = max((note.pitch for note in notes), default=60) + 2
    middle = (low + high) // 2
    return range(min(low, middle - 12), max(high, middle + 12) + 1)


def _draw_keyboard(chart: _Chart, pitches: range) -> None:
    for pitch in pitches:
        if "#" in pitch_name(pitch):
            chart.pen.rectangle((chart.left, chart.y(pitch + 0.5), chart.right, chart.y(pitch - 0.5)), _BLACK_KEY)
        elif pitch % 12 == 0:
            chart.level(pitch, pitch_name(pitch))


def _draw_legend(chart: _Chart, colours: dict[str, str]) -> None:
    x = chart.left
    for name, colour in colours.items():
        chart.pen.rectangle((x, 41, x + 12, 53), colour)
        x += 36 + chart.text(x + 18, 47, printable(name.replace("_", " ")), "lm")
    if not colours:
        chart.text(x, 47, "no notes were heard", "lm")


def draw_risk(risk: Sequence[float], rank: int, title: str, path: Path) -> None:
    shown = [max(value, 1e-30) for value in risk[: max(30, 3 * rank)]]
    levels = [10 * math.log10(value / shown[0]) for value in shown]
    chart = _Chart(
        (900, 520),
        f"{title}: SURE's risk, against that of rank 0",
        max(1, len(shown) - 1),
        min(levels) - 1,
        max(levels) + 1,
    )
    step = 1 + int((max(levels) - min(levels)) / 8)
    for level in range(int(max(levels)), math.floor(min(levels) - 1), -step):
        chart.level(level, f"{level} dB")
    chart.ruler("rank", 1)
    chart.pen.line([(chart.x(order), chart.y(level)) for order, level in enumerate(levels)], COLOURS[0], 3, "curve")
    x, y = chart.x(rank), chart.y(levels[rank])
    chart.pen.ellipse((x - 6, y - 6, x + 6, y + 6), COLOURS[5])
    chart.text(x, y - 14, f"rank {rank}", "mb")
    chart.save(path)
