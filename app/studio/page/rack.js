// The rack: effects on the input, synths, and effects on the output, each a card that can be set, bypassed and moved.

import { get } from "./api.js";
import { $, element, fillMenu, label, press } from "./dom.js";
import { DRUMS } from "./kit.js";
import { parameterRow } from "./parameters.js";
import { RACKS } from "./rig.js";

const SCAN_POLL_MS = 700;
const FIRST_PARAMETERS = 8;
const WHERE = { effects: "input effect", synths: "synth", post_effects: "output effect" };

const cardId = (rack, index) => `card-${rack}-${index}`;

export class Rack {
  /** Each plugin's name and parameters, by id, fetched when it is first used. */
  #described = new Map();
  #instruments = [];
  #expanded = new Set();
  #layout = "";
  #showers = [];
  #focus = null;
  #timer = null;

  constructor(rig) {
    this.rig = rig;
    for (const rack of RACKS) {
      $(`add-${rack}`).onchange = ({ target }) => {
        const plugin = target.value;
        target.value = "";
        this.#focus = cardId(rack, rig.data[rack].length);
        return rig.change((data) => data[rack].push({ plugin }));
      };
    }
    rig.addEventListener("change", () => this.#show());
  }

  offer({ instruments }) {
    this.#instruments = [...instruments, DRUMS];
    this.#show();
  }

  /** Fills the menus as the server's scan goes on. */
  async scan(again = false) {
    clearTimeout(this.#timer);
    const { plugins, scanning } = await get(`live/plugins${again ? "?again" : ""}`);
    $("scanning").hidden = !scanning;
    for (const rack of RACKS) this.#fillAdder($(`add-${rack}`), plugins.filter(({ kind }) => kind === (rack === "synths" ? "synth" : "effect")));
    if (scanning) this.#timer = setTimeout(() => this.scan(), SCAN_POLL_MS);
  }

  /** Options are only added, so that a menu may be open while the scan goes on. */
  #fillAdder(select, plugins) {
    const present = new Set([...select.options].map((option) => option.value));
    for (const { id, name, format, usable } of plugins.filter((plugin) => !present.has(plugin.id))) {
      const group = [...select.children].find((child) => child.label === format) ?? select.appendChild(element("optgroup", { label: format }));
      group.append(element("option", { value: id, disabled: !usable }, usable ? name : `${name} (cannot run live)`));
    }
  }

  async #describe(id) {
    this.#described.set(id, null);
    this.#described.set(id, await get(`live/plugin?${new URLSearchParams({ id })}`));
    this.#show();
  }

  #show() {
    const { data } = this.rig;
    if (!data) return;
    const ids = RACKS.map((rack) => data[rack].map((slot) => slot.plugin));
    for (const id of ids.flat()) if (!this.#described.has(id)) this.#describe(id);
    if (ids.flat().some((id) => !this.#described.get(id))) return;
    const layout = JSON.stringify([ids, data.synths.map((slot) => slot.instrument === DRUMS), Boolean(data.midi_in), this.#instruments, [...this.#expanded]]);
    if (layout !== this.#layout) this.#build();
    this.#layout = layout;
    for (const show of this.#showers) show();
    if (this.#focus) $(this.#focus)?.focus();
    this.#focus = null;
  }

  #build() {
    this.#showers = [];
    for (const rack of RACKS) {
      $(`rack-${rack}`).replaceChildren(...this.rig.data[rack].map((_, index) => this.#card(rack, index)));
      $(`empty-${rack}`).hidden = this.rig.data[rack].length > 0;
    }
  }

  #card(rack, index) {
    const { rig } = this;
    const slot = () => rig.data[rack][index];
    const alter = (change) => rig.change((data) => change(data[rack][index]));
    const { name, format, parameters } = this.#described.get(slot().plugin);
    const isFont = format === "SoundFont";
    const button = (text, ariaLabel, onclick, disabled = false) => element("button", { ariaLabel, title: ariaLabel, onclick, disabled }, text);
    // The cards are built afresh, so the keyboard's place is carried over.
    const rearrange = (focus, change) => ({ detail }) => {
      this.#focus = detail ? null : focus;
      return rig.change((data) => change(data[rack]));
    };
    const move = (way) => rearrange(cardId(rack, index + way), (slots) => slots.splice(index + way, 0, ...slots.splice(index, 1)));
    const bypass = button("Bypass", `Bypass ${name}`, () => alter((changed) => (changed.bypass = !changed.bypass)));
    const order = rack === "synths" ? [] : [
      button("↑", `Move ${name} earlier`, move(-1), index === 0),
      button("↓", `Move ${name} later`, move(1), index === rig.data[rack].length - 1),
    ];
    const remove = button("×", `Remove ${name}`, rearrange(`add-${rack}`, (slots) => slots.splice(index, 1)));
    const head = element("div", { className: "head" }, element("strong", { className: "name", title: name }, name), bypass, ...order, remove);
    const card = element("li", { id: cardId(rack, index), className: "card", tabIndex: -1, ariaLabel: `${name}, ${WHERE[rack]} ${index + 1}` }, head);
    if (rack === "synths") card.append(this.#playerRow(`${card.id}-plays`, name, slot, alter, isFont));
    const shown = this.#expanded.has(slot().plugin) ? parameters : parameters.slice(0, FIRST_PARAMETERS);
    for (const parameter of shown) {
      // A SoundFont's names are those of its melodic programs; for drums the number chooses a kit.
      const labels = slot().instrument === DRUMS ? [] : parameter.labels;
      const { row, show } = parameterRow({ ...parameter, labels, sparse: isFont }, name, slot, alter, Boolean(rig.data.midi_in));
      card.append(row);
      this.#showers.push(show);
    }
    if (shown.length < parameters.length) {
      const onclick = () => {
        this.#expanded.add(slot().plugin);
        this.#focus = card.id;
        this.#show();
      };
      card.append(element("button", { onclick }, `Show all ${parameters.length} parameters`));
    }
    this.#showers.push(() => {
      press(bypass, Boolean(slot().bypass));
      card.classList.toggle("bypassed", Boolean(slot().bypass));
    });
    return card;
  }

  #playerRow(id, name, slot, alter, isFont) {
    const onchange = () => {
      if (document.activeElement === select) this.#focus = id;
      return alter((changed) => {
        // Kits and melodic sounds are numbered apart, so a choice among the one means nothing among the other.
        if (isFont && (changed.instrument === DRUMS) !== (select.value === DRUMS)) changed.parameters = {};
        changed.instrument = select.value || null;
      });
    };
    const select = element("select", { id, ariaLabel: `${name}: Plays`, onchange });
    const options = [["", "All notes"], ...this.#instruments.map((instrument) => [instrument, `Only ${label(instrument)}`])];
    this.#showers.push(() => fillMenu(select, options, slot().instrument ?? ""));
    return element("div", { className: "parameter" }, element("span", { className: "name" }, "Plays"), select);
  }
}
