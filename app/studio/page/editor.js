// The piano roll of a recording with its tools, and the instruments and selection beside it.

import { $, Palette, clamp, element, label, press } from "./dom.js";
import { SHORTEST, delayed, louder, quantized, reassigned, resized, restruck, transposed } from "./edits.js";
import { Gestures } from "./gestures.js";
import { GridBar } from "./grid-bar.js";
import { DRUMS, Lane, isHit } from "./kit.js";
import { Player } from "./player.js";
import { Roll, noteName } from "./roll.js";
import { Score } from "./score.js";
import { Transport } from "./transport.js";

const FIRST_SPAN = 30;
const NUDGE_SECONDS = 0.02;

const meanVelocity = (notes) => Math.round(notes.reduce((sum, note) => sum + note.velocity, 0) / (notes.length || 1));

export class Editor {
  score = new Score();
  player = new Player(this.score);
  roll = new Roll($("roll"), () => this.#scene());
  transport = new Transport(this.player, this.score, () => this.roll.redraw());
  gestures = new Gestures(this);
  gridBar = new GridBar(this.score, () => this.update());
  palette = new Palette();
  shading = null;
  seconds = 1;
  busy = false;
  /** Whose a newly drawn note is: that of the notes last selected. */
  instrument = "piano";
  #listed = "";
  #hadHits = false;

  constructor() {
    const { score, roll } = this;
    for (const button of document.querySelectorAll("[data-tool]")) button.onclick = () => this.useTool(button.dataset.tool);
    $("undo").onclick = () => score.undo();
    $("redo").onclick = () => score.redo();
    $("delete").onclick = () => score.commit(score.notes.filter((note) => !note.selected));
    $("assign").onchange = ({ target: { value } }) => score.commit(reassigned(score.notes, value));
    $("quantize").onclick = () => score.commit(quantized(score.notes, this.snap, this.seconds));
    $("show-lane").onclick = () => this.#showLane(!roll.lane.shown);
    this.#followVelocity();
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
  get snap() { return this.gridBar.snap; }

  reset({ rate, seconds }) {
    Object.assign(this, { seconds, shading: null, palette: new Palette() });
    this.#listed = "";
    this.#hadHits = false;
    this.roll.lane = new Lane();
    this.#showLane(false);
    this.player.reset(rate, seconds);
    this.transport.reset();
  }

  offer(instruments) {
    const options = instruments.map((value) => element("option", { value }, label(value)));
    $("assign").replaceChildren(element("option", { value: "", hidden: true }, "Give to…"), ...options);
  }

  setRegion(region) { this.transport.setRegion(region); }

  useTool(tool) {
    this.gestures.tool = tool;
    for (const button of document.querySelectorAll("[data-tool]")) press(button, button.dataset.tool === tool);
  }

  fit(span = FIRST_SPAN) {
    const pitches = new Set(this.score.notes.filter((note) => !isHit(note)).map((note) => note.pitch));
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
    this.player.audition(next);
    this.#reveal(next.onset);
  }

  /** Move the selection, or its ends, to the next line of the grid; with -1, to the one before. */
  nudge(way, lengthen) {
    const { score, seconds, snap } = this;
    if (!score.selected.length) return;
    const time = score.selected.reduce((a, b) => (b.onset < a.onset ? b : a))[lengthen ? "offset" : "onset"];
    const delay = snap ? snap.next(time, way) - time : way * NUDGE_SECONDS;
    score.commit(lengthen ? resized(score.notes, "offset", delay, seconds) : delayed(score.notes, delay, seconds));
  }

  /** Move the selection up, or with -1 down. Hits go to the next piece of the kit. */
  raise(way, byOctave) {
    const { score } = this;
    score.commit(byOctave ? transposed(score.notes, 12 * way) : restruck(transposed(score.notes, way), way, this.roll.lane));
    if (score.selected.length === 1) this.player.audition(score.selected[0]);
  }

  /** Add a note at the playhead: a copy of the selected one, or else a first hit or a middle C. */
  insert() {
    const { score, seconds, instrument } = this;
    const plain = this.roll.lane.shown ? { pitch: this.roll.lane.keyAt(0), instrument: DRUMS, offset: 0.1 } : { pitch: 60, instrument, offset: 0.3 };
    const model = score.selected[0] ?? { onset: 0, velocity: 90, ...plain };
    const onset = clamp(this.snap?.nearest(this.player.position) ?? this.player.position, 0, seconds - SHORTEST);
    const note = { ...model, onset, offset: Math.min(seconds, onset + model.offset - model.onset), selected: true };
    if (!this.editable) return;
    score.commit([...score.selecting(() => false), note]);
    this.player.audition(note);
  }

  update() {
    const { score } = this;
    const { selected } = score;
    const pitched = selected.filter((note) => !isHit(note));
    const players = new Set(pitched.map((note) => note.instrument));
    this.instrument = pitched[0]?.instrument ?? (this.#listed ? this.instrument : score.notes.find((note) => !isHit(note))?.instrument ?? "piano");
    const hasHits = this.roll.lane.admit(score.notes);
    if ((hasHits && !this.#hadHits) || pitched.length < selected.length) this.#showLane(true);
    this.#hadHits ||= hasHits;
    $("undo").disabled = !score.canUndo;
    $("redo").disabled = !score.canRedo;
    $("delete").disabled = $("velocity").disabled = !selected.length;
    $("assign").disabled = !pitched.length;
    $("quantize").disabled = !selected.length || !this.snap;
    $("separate").disabled = !pitched.length || this.busy;
    $("velocity").value = meanVelocity(selected);
    $("velocity-value").value = selected.length ? meanVelocity(selected) : "";
    $("assign").value = players.size === 1 ? this.instrument : "";
    $("selection-count").textContent =
      selected.length > 1 ? `${selected.length} notes selected`
      : selected.length ? `1 note selected: ${noteName(selected[0])} at ${selected[0].onset.toFixed(2)} s`
      : "Click a note or an instrument, or drag a box.";
    this.#listInstruments();
    this.roll.redraw();
  }

  #showLane(shown) {
    this.roll.lane.shown = shown;
    press($("show-lane"), shown);
    this.roll.redraw();
  }

  /** A whole drag of the slider is one step to undo. */
  #followVelocity() {
    let before = null;
    $("velocity").oninput = ({ target }) => {
      before ??= this.score.notes;
      this.score.preview(louder(before, target.valueAsNumber - meanVelocity(before.filter((note) => note.selected))));
    };
    for (const type of ["change", "pointerup"]) {
      $("velocity").addEventListener(type, () => {
        before = null;
        this.score.commit();
      });
    }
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
    const { notes, grid } = score;
    return { notes, grid, snap: this.snap, palette, shading, playhead: player.position, lit: player.playing, loop: player.loop, box: this.gestures.box };
  }
}
