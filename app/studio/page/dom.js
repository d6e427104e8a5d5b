// Building the page. Text only ever goes in as text.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function press(button, on) {
  button.setAttribute("aria-pressed", String(on));
}

const filled = new WeakMap();

/** `options` are pairs of a value and its text. A chosen value that is not among them is added; `blank` names "". */
export function fillMenu(select, options, chosen, blank = "") {
  const all = options.some(([value]) => value === chosen) ? options : [[chosen, chosen || blank], ...options];
  const signature = JSON.stringify(all);
  // Replacing the options would close a menu that is open.
  if (filled.get(select) !== signature) select.replaceChildren(...all.map(([value, text]) => element("option", { value }, text)));
  filled.set(select, signature);
  select.value = chosen;
}

export function sentence(text) {
  return text.replace(/^[a-z](?![^ ]*[._])/, (letter) => letter.toUpperCase());
}

export function tell(text, kind = "error") {
  $("message-text").textContent = sentence(text);
  $("message").dataset.kind = kind;
  $("message").hidden = false;
}

export function clock(seconds, decimals = 0) {
  const steps = Math.round(seconds * 10 ** decimals) / 10 ** decimals;
  return `${Math.floor(steps / 60)}:${(steps % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0")}`;
}

export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
export const prettyKey = (name) => name.replace(/^([A-G])b/, "$1♭").replace("#", "♯");
export const label = (instrument) => instrument.replaceAll("_", " ") || "unnamed";

// Okabe and Ito's colours, which stay apart with any kind of colour vision.
const COLOURS = ["#56b4e9", "#e69f00", "#00b386", "#cc79a7", "#f0e442", "#2a86d4", "#bbbbbb"];
const DRUM_COLOUR = "#ee6f1e";

export class Palette {
  #given = new Map();

  colour(instrument) {
    if (instrument === "drums") return DRUM_COLOUR;
    if (!this.#given.has(instrument)) this.#given.set(instrument, COLOURS[this.#given.size % COLOURS.length]);
    return this.#given.get(instrument);
  }

  tag(instrument) {
    const swatch = element("span", { className: "swatch" });
    swatch.style.background = this.colour(instrument);
    return [swatch, element("span", { className: "name" }, label(instrument))];
  }
}
