// The notes, their selection and the grid, with undo. Every change goes to the server, and the notes to this tab's
// storage in case the page is reloaded before they arrive.

import { get, post } from "./api.js";
import { Grid } from "./grid.js";

const UNDO_STEPS = 200;
const STORE = "sostenuto-edits";

export class Score extends EventTarget {
  notes = [];
  /** Null until the beat has been looked for. */
  grid = null;
  key = null;
  revision = 0;
  /** Each step holds either `notes` or a `grid`. */
  #past = [];
  #future = [];
  #settled = [];
  #sent = Promise.resolve();
  #gridSent = Promise.resolve();

  get selected() { return this.notes.filter((note) => note.selected); }
  get canUndo() { return this.#past.length > 0; }
  get canRedo() { return this.#future.length > 0; }

  async load() {
    const stored = JSON.parse(sessionStorage.getItem(STORE));
    const served = await get("notes");
    const newer = stored?.key === served.key && stored.revision > served.revision;
    Object.assign(this, newer ? stored : served);
    this.#past = [];
    this.#future = [];
    this.#settled = this.notes;
    if (newer) this.#publish();
    this.dispatchEvent(new Event("change"));
  }

  /** Where it `replaces` the same recording's grid, that can be undone. */
  loadGrid(replaces) {
    return this.#askGrid(() => {
      if (replaces && this.grid) this.#remember({ grid: this.grid });
      return get("grid");
    });
  }

  /** The server knows each `change`: halve, double, earlier, later, offbeat, and with a value metre, key and tempo. */
  changeGrid(change, value) {
    return this.#askGrid(async () => {
      const answer = await post(`grid/${change}`, { key: this.key, value });
      this.#remember({ grid: this.grid });
      return answer;
    });
  }

  /** Show notes that a gesture is still changing. Notes are replaced, never altered, so old lists stay true. */
  preview(notes) {
    this.notes = notes;
    this.dispatchEvent(new Event("change"));
  }

  commit(notes = this.notes) {
    const before = this.#settled;
    const same = (fields) => notes.length === before.length && notes.every((n, i) => fields.every((f) => n[f] === before[i][f]));
    if (!same(["onset", "offset", "pitch", "velocity", "instrument"])) {
      this.#remember({ notes: before });
    } else if (same(["selected"])) {
      return this.preview(before);
    }
    this.#settle(notes);
  }

  /** The notes with those that pass `test` selected. */
  selecting(test, notes = this.notes) {
    return notes.map((note) => (Boolean(test(note)) === note.selected ? note : { ...note, selected: !note.selected }));
  }

  undo() { this.#travel(this.#past, this.#future); }
  redo() { this.#travel(this.#future, this.#past); }

  /** Resolves when the server has every edit. */
  synced() {
    return this.#gridSent.then(() => this.#sent).catch(() => this.#send());
  }

  #remember(step) {
    this.#past = [...this.#past.slice(1 - UNDO_STEPS), step];
    this.#future = [];
  }

  /** Requests take turns, so that each starts from the grid that the last one left. Async, so that a refusal is shown. */
  async #askGrid(ask) {
    const asked = this.#gridSent.then(ask).then(({ grid, state }) => {
      this.grid = grid && new Grid(grid);
      this.dispatchEvent(new CustomEvent("state", { detail: state }));
      this.dispatchEvent(new Event("grid"));
      this.dispatchEvent(new Event("change"));
    });
    this.#gridSent = asked.catch(() => {});
    return asked;
  }

  #travel(from, to) {
    if (!from.length) return;
    const step = from.pop();
    if (step.notes) {
      to.push({ notes: this.#settled });
      this.#settle(step.notes);
    } else {
      const undone = {};
      to.push(undone);
      this.#askGrid(() => {
        undone.grid = this.grid;
        return post("grid", { key: this.key, grid: step.grid?.data ?? null });
      });
    }
  }

  #settle(notes) {
    this.#settled = notes;
    this.revision += 1;
    this.preview(notes);
    this.#publish();
  }

  #body() {
    return { key: this.key, revision: this.revision, notes: this.#settled };
  }

  #publish() {
    try {
      sessionStorage.setItem(STORE, JSON.stringify(this.#body()));
    } catch {
      // Too many notes for the tab's storage; the server still gets them.
    }
    this.#send().catch((error) => this.dispatchEvent(new ErrorEvent("error", error)));
  }

  #send() {
    this.#sent = post("notes", this.#body()).then((state) => this.dispatchEvent(new CustomEvent("state", { detail: state })));
    return this.#sent;
  }
}
