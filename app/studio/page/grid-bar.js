// The bar over the roll that shows the tempo, corrects the grid, and says what edits snap to.

import { $, fillMenu, prettyKey } from "./dom.js";

const METRES = ["2/4", "3/4", "4/4", "5/4", "6/8", "9/8", "12/8"];

export class GridBar {
  /** The lines that edits snap to, or null. */
  snap = null;
  #snapChosen = false;
  #keys = [];
  #shown;

  constructor(score, redraw) {
    Object.assign(this, { score, redraw });
    for (const button of document.querySelectorAll("[data-grid]")) button.onclick = () => score.changeGrid(button.dataset.grid);
    for (const name of ["metre", "key"]) $(name).onchange = ({ target }) => score.changeGrid(name, target.value);
    $("bpm").onchange = ({ target }) => target.value && score.changeGrid("tempo", target.valueAsNumber);
    $("snap").onchange = () => {
      this.#snapChosen = true;
      this.#setSnap();
    };
    score.addEventListener("change", () => score.grid !== this.#shown && this.#show());
  }

  offer(keys) {
    this.#keys = keys;
    this.#show();
  }

  #show() {
    const { grid } = this.score;
    const { tempo, metre, key } = grid?.data ?? {};
    this.#shown = grid;
    $("pulse").hidden = !grid?.hasPulse;
    $("no-pulse").hidden = Boolean(grid?.hasPulse);
    $("no-pulse-text").textContent = grid ? "No steady pulse was heard, so there are no bars." : "No bars yet.";
    $("bpm").value = "";
    $("tempo").textContent = tempo ? `${Math.round(tempo)} BPM` : "";
    fillMenu($("metre"), METRES.map((name) => [name, name]), metre ?? "", "Metre");
    fillMenu($("key"), this.#keys.map((name) => [name, prettyKey(name)]), key ?? "", "Key");
    if (!this.#snapChosen) $("snap").value = grid?.compound ? "6" : "4";
    this.#setSnap();
  }

  #setSnap() {
    const { grid } = this.score;
    this.snap = grid?.hasPulse && $("snap").value !== "off" ? grid.lines(Number($("snap").value)) : null;
    this.redraw();
  }
}
