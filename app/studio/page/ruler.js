// The ruler over a roll, and its lines through the notes: bars and beats where there is a grid, or else seconds.

import { clock } from "./dom.js";

export const RULER_HEIGHT = 24;

const TICKS = [0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300];
const LABEL_PIXELS = { time: 70, bar: 36, beat: 46 };
const LINE_PIXELS = 9;

/** The lines in view. Each has a time and a `weight` of "bar", "beat" or "part", and may have a label. */
export function rulerLines({ start, span }, width, grid, snap) {
  const pixels = (seconds) => (seconds / span) * width;
  return grid?.hasPulse ? musicalLines(start, start + span, pixels, grid, snap) : clockLines(start, start + span, pixels);
}

function clockLines(from, to, pixels) {
  const step = TICKS.find((tick) => pixels(tick) > LABEL_PIXELS.time) ?? 600;
  const decimals = step < 0.1 ? 2 : step < 1 ? 1 : 0;
  const lines = [];
  for (let tick = Math.max(0, Math.floor(from / step)); tick * step < to; tick++) {
    lines.push({ time: tick * step, weight: "beat", label: clock(tick * step, decimals) });
  }
  return lines;
}

function musicalLines(from, to, pixels, grid, snap) {
  const beatPixels = pixels(60 / grid.data.tempo);
  const barPixels = (beatPixels * grid.beats.length) / Math.max(1, grid.downbeats.length);
  const barsToALabel = 2 ** Math.max(0, Math.ceil(Math.log2(LABEL_PIXELS.bar / barPixels)));
  const lines = [];
  if (snap?.parts > 1 && beatPixels / snap.parts > LINE_PIXELS) {
    for (let time = snap.next(from, 1); time < to; time = snap.next(time, 1)) lines.push({ time, weight: "part" });
  }
  for (const time of grid.beatsBetween(from, to)) {
    if (grid.isDownbeat(time)) {
      const bar = grid.bar(time);
      if ((bar - 1) % barsToALabel === 0) lines.push({ time, weight: "bar", label: `${bar}` });
      else if (barPixels > LINE_PIXELS) lines.push({ time, weight: "beat" });
    } else if (beatPixels > LINE_PIXELS) {
      lines.push({ time, weight: "beat", label: beatPixels > LABEL_PIXELS.beat ? grid.describe(time) : "" });
    }
  }
  return lines;
}

export function drawLines(pen, lines, { x }, top, height) {
  for (const { time, weight } of lines) {
    pen.fillStyle = { bar: "#ffffff3c", beat: "#ffffff14", part: "#ffffff09" }[weight];
    pen.fillRect(Math.round(x(time)), top, 1, height);
  }
}

export function drawRuler(pen, lines, { x, width }) {
  pen.fillStyle = "#1d2128";
  pen.fillRect(0, -RULER_HEIGHT, width, RULER_HEIGHT);
  for (const { time, weight, label } of lines) {
    const at = Math.round(x(time));
    const length = weight === "bar" ? RULER_HEIGHT : weight === "beat" ? 7 : 3;
    pen.fillStyle = "#5b6573";
    pen.fillRect(at, -length, 1, length);
    pen.fillStyle = weight === "bar" ? "#e8ebf0" : "#a3adbb";
    if (label) pen.fillText(label, at + 5, -RULER_HEIGHT / 2);
  }
}
