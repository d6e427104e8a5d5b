// The dialog that saves and loads rigs.

import { download, get } from "./api.js";
import { $, element, sentence } from "./dom.js";

const LARGEST_RIG = 2 ** 20;

export class RigFiles {
  #names = [];

  constructor(rig) {
    this.rig = rig;
    $("show-rigs").onclick = () => this.#open();
    $("close-rigs").onclick = () => $("rigs").close();
    $("rig-name").oninput = () => this.#showWhatSavingDoes();
    $("rig-name").onkeydown = ({ key }) => key === "Enter" && $("save-rig").click();
    $("save-rig").onclick = () => this.#finish(rig.ask("rigs/save", { name: $("rig-name").value, replace: this.#taken() }));
    $("download-rig").onclick = () => rig.synced().then(() => download("live/rigs/download"));
    $("import-rig").onclick = () => $("rig-file").click();
    $("rig-file").onchange = ({ target }) => {
      if (target.files[0]) this.#finish(this.upload(target.files[0]));
      target.value = "";
    };
    rig.addEventListener("change", () => ($("rig-title").textContent = rig.name));
  }

  async upload(file) {
    if (file.size > LARGEST_RIG) throw new Error(`${file.name} is over the limit of 1 MB for a rig; check that it is the right file`);
    await this.rig.ask(`rigs/upload?${new URLSearchParams({ name: file.name })}`, file);
  }

  async #open() {
    ({ names: this.#names } = await get("live/rigs"));
    const rows = this.#names.map((name) => {
      const onclick = () => this.#finish(this.rig.ask("rigs/load", { name }));
      return element("li", {}, element("span", { className: "name" }, name), element("button", { ariaLabel: `Load ${name}`, onclick }, "Load"));
    });
    $("saved-rigs").replaceChildren(...(rows.length ? rows : [element("li", { className: "hint" }, "None has been saved yet.")]));
    $("rig-name").value = this.rig.name;
    $("rig-problem").textContent = "";
    this.#showWhatSavingDoes();
    $("rigs").showModal();
  }

  #taken() { return this.#names.some((name) => name.toLowerCase() === $("rig-name").value.trim().toLowerCase()); }

  #showWhatSavingDoes() {
    Object.assign($("save-rig"), { textContent: this.#taken() ? "Replace" : "Save", disabled: !$("rig-name").value.trim() });
  }

  #finish(work) {
    $("rig-problem").textContent = "";
    return work.then(() => $("rigs").close(), (error) => ($("rig-problem").textContent = sentence(error.message)));
  }
}
