// The live view. The engine runs in a process of its own; this starts it, and shows what it hears.

import { download, get, post } from "./api.js";
import { $, Palette, clock, element, press, sentence } from "./dom.js";
import { DRUMS, isHit } from "./kit.js";
import { Rack } from "./rack.js";
import { RigFiles } from "./rig-files.js";
import { RigForm } from "./rig-form.js";
import { Rig } from "./rig.js";
import { Roll, pitchName } from "./roll.js";

const SPAN = 12;
const POLL_MS = 50;
const QUIETEST_DB = -60;
const USUAL_RANGE = [48, 84];
const LESS_MOTION = matchMedia("(prefers-reduced-motion)");

const milliseconds = (seconds) => `${Math.round(1000 * seconds)} ms`;

export class Live {
  rig = new Rig();
  files = new RigFiles(this.rig);
  #form = new RigForm(this.rig);
  #rack = new Rack(this.rig);
  #roll = new Roll($("live-roll"), () => this.#scene());
  #palette = new Palette();
  #notes = [];
  #state = { running: false, count: 0, status: null };
  /** Why there is nothing to start, if so. */
  #problem = "";
  #ready = false;
  #switching = false;
  #range = USUAL_RANGE;
  #heardAt = 0;
  #timer = null;
  #polling = Promise.resolve();

  constructor() {
    $("refresh").onclick = () => this.refresh(true);
    $("live-toggle").onclick = () => this.#toggle();
    $("live-take").onclick = () => download("live/take");
    $("panic").onclick = () => post("live/panic");
    $("mute").onclick = () => post("live/mute", { on: !this.#state.status?.muted });
    this.rig.addEventListener("change", () => this.#roll.redraw());
  }

  async refresh(rescan = false) {
    const [choices] = await Promise.all([get("live/choices"), this.#poll(), this.#rack.scan(rescan), this.rig.fetch()]);
    this.#form.offer(choices);
    this.#rack.offer(choices);
    this.#ready = choices.inputs.length > 0;
    this.#problem = this.#ready ? "" : choices.problem ?? "Connect a microphone, then refresh the devices.";
    $("live").inert = false;
    this.#show();
  }

  async #toggle() {
    this.#switching = true;
    this.#show();
    try {
      await this.rig.synced();
      await (this.#state.running ? post("live/stop") : post("live/start", { rig: this.rig.data }));
    } finally {
      await this.#poll().finally(() => (this.#switching = false));
      this.#show();
    }
  }

  #poll() {
    this.#polling = this.#polling.catch(() => {}).then(async () => {
      const state = await get(`live?since=${this.#state.count}`);
      if (state.take !== this.#state.take) [this.#notes, this.#range] = [[], USUAL_RANGE];
      state.events.forEach((event, index) => this.#hear(event, state.velocities[index]));
      this.#state = state;
      this.#heardAt = performance.now();
      this.#show();
      clearTimeout(this.#timer);
      if (state.running) this.#timer = setTimeout(() => this.#poll(), POLL_MS);
    });
    return this.#polling;
  }

  #hear([on, time, pitch, instrument], velocity) {
    if (!on) {
      for (const note of this.#notes) if (note.pitch === pitch && note.instrument === instrument && note.offset === Infinity) note.offset = time;
      return;
    }
    this.#notes.push({ onset: time, offset: Infinity, pitch, instrument, velocity });
    // The range only widens, so that the notes do not jump about.
    if (instrument !== DRUMS) this.#range = [Math.min(this.#range[0], pitch - 2), Math.max(this.#range[1], pitch + 2)];
  }

  #show() {
    const { running, status, message, saved } = this.#state;
    const playing = running && Boolean(status);
    this.#notes = this.#notes.filter((note) => note.offset > (status?.seconds ?? 0) - SPAN);
    Object.assign($("live-toggle"), { textContent: running ? "Stop" : "Start", disabled: this.#switching || !(running || this.#ready) });
    $("panic").disabled = $("mute").disabled = !playing;
    $("measure-room").disabled = !playing || Boolean($("measure-room").ariaBusy);
    press($("mute"), playing && status.muted);
    for (const pedal of ["sustain", "sostenuto"]) $(`${pedal}-lamp`).hidden = !(playing && status[pedal]);
    $("gate-lamp").hidden = !playing || status.gate_open;
    $("live-take").disabled = running || !saved;
    this.#write("live-message", sentence(message || this.#problem));
    $("level").value = playing ? Math.max(QUIETEST_DB, 20 * Math.log10(status.level)) : QUIETEST_DB;
    const held = this.#notes.filter((note) => running && note.offset === Infinity && !isHit(note));
    this.#write("sounding", held.map((note) => pitchName(note.pitch)).join(" "));
    this.#write("live-status", playing ? this.#summary(status) : running ? "Starting…" : "Choose what you play, press Start, and play.");
    this.#listInstruments(status?.instruments ?? {});
    this.#roll.redraw();
  }

  /** Only when it differs: a screen reader speaks every write to a status. */
  #write(id, text) {
    if ($(id).textContent !== text) $(id).textContent = text;
  }

  #summary({ connected, seconds, delay, monitor_delay: monitorDelay, load, dropouts }) {
    const lag = monitorDelay ? `${milliseconds(monitorDelay)} to sound` : `${milliseconds(delay)} to MIDI`;
    return [connected ? "Listening" : "Input lost", clock(seconds), lag, `load ${Math.round(100 * load)}%`, `dropouts ${dropouts}`].join(" · ");
  }

  #listInstruments(shares) {
    const names = new Set([...Object.keys(shares), ...this.#notes.map((note) => note.instrument)]);
    const share = (name) => (Object.hasOwn(shares, name) ? `${Math.round(100 * shares[name])}%` : name === DRUMS ? "" : "a few notes");
    const rows = [...names].map((name) => element("li", {}, ...this.#palette.tag(name), element("span", { className: "hint" }, share(name))));
    $("heard").replaceChildren(...(rows.length ? rows : [element("li", { className: "hint" }, "None yet.")]));
  }

  #scene() {
    const { running, status } = this.#state;
    const { lane } = this.#roll;
    const moving = running && status?.connected && !LESS_MOTION.matches;
    const now = (status?.seconds ?? 0) + (moving ? Math.min(0.2, (performance.now() - this.#heardAt) / 1000) : 0);
    const [low, high] = [Math.max(0, this.#range[0]), this.#range[1]];
    lane.shown = lane.admit(this.#notes) || this.rig.hearsDrums;
    this.#roll.view = { start: Math.max(0, now - 0.95 * SPAN), span: SPAN, low, rows: high + 1 - low };
    if (moving) this.#roll.redraw();
    const notes = this.#notes.map((note) => ({ ...note, offset: Math.min(note.offset, now) }));
    return { notes, palette: this.#palette, playhead: now, lit: running };
  }
}
