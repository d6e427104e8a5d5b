// The live view. The engine runs in a process of its own, and this only watches it.

import { download, get, post } from "./api.js";
import { $, Palette, clock, element, sentence } from "./dom.js";
import { Roll, pitchName } from "./roll.js";

const SPAN = 12;
const POLL_MS = 50;
const [VIRTUAL, NONE] = ["virtual", "none"];

export class Live {
  #roll = new Roll($("live-roll"), () => this.#scene());
  #palette = new Palette();
  #notes = [];
  #state = { running: false, count: 0, status: null };
  #heardAt = 0;
  #timer = null;
  #polling = Promise.resolve();

  constructor() {
    this.#roll.view = { start: -SPAN, span: SPAN, low: 36, rows: 61 };
    $("refresh").onclick = () => this.refresh();
    $("live-toggle").onclick = () => this.#toggle();
    $("live-take").onclick = () => download("live/take");
    $("latency").oninput = () => ($("latency-value").value = `${$("latency").value} ms`);
  }

  async refresh() {
    await this.#poll();
    const { inputs, ports, problem, latency } = await get("live/choices");
    const fill = (select, options) => {
      const chosen = select.value;
      select.replaceChildren(...options.map(([value, text]) => element("option", { value, selected: value === chosen }, text)));
    };
    fill($("live-input"), inputs.length ? inputs.map((name) => [name, name]) : [["", "No input found"]]);
    fill($("live-port"), [[VIRTUAL, "A virtual port"], ...ports.map((name) => [`:${name}`, name]), [NONE, "None"]]);
    if (!$("latency-value").value) $("latency").value = latency;
    $("latency").oninput();
    this.#show();
    if (!inputs.length) $("live-message").textContent = sentence(problem ?? "Connect a microphone, then refresh the devices.");
  }

  async #toggle() {
    const port = $("live-port").value;
    const setup = { input: $("live-input").value, midi: port !== NONE, port: port.startsWith(":") ? port.slice(1) : null };
    $("live-toggle").disabled = true;
    try {
      await post(this.#state.running ? "live/stop" : "live/start", { ...setup, latency: $("latency").valueAsNumber });
    } finally {
      await this.#poll();
    }
  }

  #poll() {
    this.#polling = this.#polling.catch(() => {}).then(async () => {
      const state = await get(`live?since=${this.#state.count}`);
      if (state.take !== this.#state.take) this.#notes = [];
      for (const [on, time, pitch, instrument] of state.events) {
        if (on) this.#notes.push({ onset: time, offset: Infinity, pitch, instrument });
        else for (const note of this.#notes) if (note.pitch === pitch && note.offset === Infinity) note.offset = time;
      }
      this.#state = state;
      this.#heardAt = performance.now();
      this.#show();
      clearTimeout(this.#timer);
      if (state.running) this.#timer = setTimeout(() => this.#poll(), POLL_MS);
    });
    return this.#polling;
  }

  #show() {
    const { running, status, message, saved } = this.#state;
    this.#notes = this.#notes.filter((note) => note.offset > (status?.seconds ?? 0) - SPAN);
    $("live-setup").disabled = running;
    Object.assign($("live-toggle"), { textContent: running ? "Stop" : "Start", disabled: !running && !$("live-input").value });
    $("live-take").disabled = running || !saved;
    $("live-message").textContent = sentence(message);
    $("level").value = running && status ? Math.max(-60, 20 * Math.log10(status.level)) : -60;
    $("sounding").textContent = this.#notes.filter((note) => note.offset === Infinity).map((note) => pitchName(note.pitch)).join(" ");
    $("live-status").textContent =
      running && status ? `${status.connected ? "Listening" : "Input lost"} · ${clock(status.seconds)} · load ${Math.round(100 * status.load)}% · dropouts ${status.dropouts}`
      : running ? "Starting…" : "Choose an input, press Start, and play.";
    const shares = new Map(Object.entries(status?.instruments ?? {}).map(([name, share]) => [name, `${Math.round(100 * share)}%`]));
    const names = new Set([...shares.keys(), ...this.#notes.map((note) => note.instrument)]);
    const rows = [...names].map((name) =>
      element("li", {}, ...this.#palette.tag(name), element("span", { className: "hint" }, shares.get(name) ?? "a few notes")));
    $("heard").replaceChildren(...(rows.length ? rows : [element("li", { className: "hint" }, "None yet.")]));
    this.#roll.redraw();
  }

  #scene() {
    const { running, status } = this.#state;
    const moving = running && status?.connected;
    const now = (status?.seconds ?? 0) + (moving ? Math.min(0.2, (performance.now() - this.#heardAt) / 1000) : 0);
    const pitches = this.#notes.map((note) => note.pitch);
    const low = Math.min(36, ...pitches);
    this.#roll.view = { start: Math.max(0, now - 0.95 * SPAN), span: SPAN, low, rows: Math.max(96, ...pitches) + 1 - low };
    if (moving) this.#roll.redraw();
    const notes = this.#notes.map((note) => ({ ...note, offset: Math.min(note.offset, now) }));
    return { notes, palette: this.#palette, playhead: now, lit: running };
  }
}
