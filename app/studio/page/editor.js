// The piano roll of a recording with its tools, and the instruments and selection beside it.

import { $, Palette, element, label, press } from "./dom.js";
import { Gestures, moved, resized } from "./gestures.js";
import { Player } from "./player.js";
import { Roll, pitchName } from "./roll.js";
import { Score } from "./score.js";
import { Transport } from "./transport.js";

const FIRST_SPAN = 30;
const NUDGE_SECONDS = 0.02;

export class Editor {
  score = new Score();
  player = new Player(this.score);
  roll = new Roll($("roll"), () => this.#scene());
  transport = new Transport(this.player, this.score, () => this.roll.redraw());
  gestures = new Gestures(this);
  palette = new Palette();
  shading = null;
  seconds = 1;
  busy = false;
  /** Whose a newly drawn note is: that of the notes last selected. */
  instrument = "piano";
  #listed = "";

  constructor() {
    const { score, roll } = this;
    for (const button of document.querySelectorAll("[data-tool]")) button.onclick = () => this.useTool(button.dataset.tool);
    $("undo").onclick = () => score.undo();
    $("redo").onclick = () => score.redo();
    $("delete").onclick = () => score.commit(score.notes.filter((note) => !note.selected));
    $("assign").onchange = ({ target: { value } }) => score.changeSelected(() => ({ instrument: value }));
    $("zoom-in").onclick = () => this.#zoom(1 / 1.6);
    $("zoom-out").onclick = () => this.#zoom(1.6);
    $("zoom-fit").onclick = () => this.fit(this.seconds);
    $("scroll").oninput = () => roll.look({ start: $("scroll").valueAsNumber }, this.seconds);
    $("contrast").oninput = () => {
      this.shading?.setContrast($("contrast").valueAsNumber);
      roll.redraw();
    };
    score.addEventListener("change", () => this.update());
    this.useTool("select");
  }

  get editable() { return this.score.revision > 0 || !this.busy; }

  reset({ rate, seconds }) {
    Object.assign(this, { seconds, shading: null, palette: new Palette() });
    this.#listed = "";
    this.player.reset(rate, seconds);
    this.transport.reset();
  }

  offer(instruments) {
    const options = instruments.map((value) => element("option", { value }, label(value)));
    $("assign").replaceChildren(element("option", { value: "", hidden: true }, "Give to instrument…"), ...options);
  }

  setRegion(region) { this.transport.setRegion(region); }

  useTool(tool) {
    this.gestures.tool = tool;
    for (const button of document.querySelectorAll("[data-tool]")) press(button, button.dataset.tool === tool);
  }

  fit(span = FIRST_SPAN) {
    const pitches = new Set(this.score.notes.map((note) => note.pitch));
    const [low, high] = pitches.size ? [Math.min(...pitches), Math.max(...pitches)] : [40, 84];
    const rows = Math.max(36, high - low + 9);
    this.roll.look({ start: 0, span, rows, low: (low + high + 1 - rows) / 2 }, this.seconds);
  }

  select(test) { this.score.commit(this.score.selecting(test)); }

  /** Select the note after the selection, or with -1 the one before it. */
  step(way) {
    const notes = this.score.notes.toSorted((a, b) => way * (a.onset - b.onset || a.pitch - b.pitch));
    const next = notes[notes.findLastIndex((note) => note.selected) + 1];
    if (!next) return;
    this.select((note) => note === next);
    this.player.audition(next.pitch);
    this.#reveal(next.onset);
  }

  nudge(steps, semitones, shift) {
    const { score, seconds } = this;
    const delay = steps * NUDGE_SECONDS;
    score.commit(shift && steps ? resized(score.notes, "offset", delay, seconds) : moved(score.notes, delay, semitones * (shift ? 12 : 1), seconds));
    if (semitones && score.selected.length === 1) this.player.audition(score.selected[0].pitch);
  }

  update() {
    const { score } = this;
    const { selected } = score;
    const players = new Set(selected.map((note) => note.instrument));
    this.instrument = selected[0]?.instrument ?? (this.#listed ? this.instrument : score.notes[0]?.instrument ?? "piano");
    $("undo").disabled = !score.canUndo;
    $("redo").disabled = !score.canRedo;
    $("delete").disabled = $("assign").disabled = !selected.length;
    $("separate").disabled = !selected.length || this.busy;
    $("assign").value = players.size === 1 ? this.instrument : "";
    $("selection-count").textContent =
      selected.length > 1 ? `${selected.length} notes selected`
      : selected.length ? `1 note selected: ${pitchName(selected[0].pitch)} at ${selected[0].onset.toFixed(2)} s`
      : "Click a note or an instrument, or drag a box.";
    this.#listInstruments();
    this.roll.redraw();
  }

  #listInstruments() {
    const counts = new Map();
    for (const { instrument } of this.score.notes) counts.set(instrument, (counts.get(instrument) ?? 0) + 1);
    const listed = counts.size ? JSON.stringify([...counts]) : "";
    if (listed && listed === this.#listed) return;
    this.#listed = listed;
    const rows = [...counts].sort().map(([name, count]) => {
      const onclick = ({ shiftKey }) => this.select((note) => note.instrument === name || (shiftKey && note.selected));
      const properties = { onclick, ariaLabel: `Select the ${count} notes of ${label(name)}` };
      return element("li", {}, element("button", properties, ...this.palette.tag(name), element("span", { className: "hint" }, `${count}`)));
    });
    $("instruments").replaceChildren(...(rows.length ? rows : [element("li", { className: "hint" }, "No notes yet.")]));
  }

  #zoom(factor) {
    const { start, span } = this.roll.view;
    const { position } = this.player;
    const centre = position >= start && position <= start + span ? position : start + span / 2;
    this.roll.look({ span: span * factor, start: centre - (centre - start) * factor }, this.seconds);
  }

  #reveal(time) {
    const { start, span } = this.roll.view;
    if (time < start || time > start + span) this.roll.look({ start: time - 0.05 * span }, this.seconds);
  }

  #scene() {
    const { player, roll, score, palette, shading } = this;
    if (player.playing) {
      this.#reveal(player.position);
      roll.redraw();
    }
    const spare = this.seconds - roll.view.span;
    Object.assign($("scroll"), { max: spare, value: roll.view.start, disabled: spare <= 0 });
    this.transport.showClock();
    return { notes: score.notes, palette, shading, playhead: player.position, lit: player.playing, loop: player.loop, box: this.gestures.box };
  }
}
