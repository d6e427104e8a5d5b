// A plugin's parameter as a row: a slider, a switch or a menu, and the controller that moves it.

import { element, fillMenu, label, sentence } from "./dom.js";

const SLIDER_STEPS = 200;
const MOST_DECIMALS = 3;
const UNIT_WORDS = /_(db|hz|ms|seconds)$/;

export const parameterTitle = ({ name }) => sentence(label(name.replace(UNIT_WORDS, "")));

/**
 * `slot()` gives the slot as it now is, and `alter(change)` changes it. Returns the row, and a function that shows
 * the present value in it. `owner` is the plugin's name, for those who hear the page read.
 */
export function parameterRow(parameter, owner, slot, alter, withKnob) {
  const { name } = parameter;
  const title = parameterTitle(parameter);
  const set = (value) => alter((changed) => (changed.parameters = { ...changed.parameters, [name]: value }));
  const make = { switch: toggle, choice: menu }[parameter.kind] ?? (parameter.labels.length ? namedSteps : parameter.sparse ? typedNumber : slider);
  const { field, reading, show } = make(parameter, set);
  field.ariaLabel = `${owner}: ${title}`;
  const row = element("div", { className: "parameter" }, element("span", { className: "name", title }, title), field, reading ?? "");
  const knob = withKnob && !parameter.sparse ? knobField(name, `${owner}: controller for ${title}`, alter) : null;
  if (knob) row.append(knob);
  return {
    row,
    show() {
      show(slot().parameters?.[name] ?? parameter.default);
      if (knob) knob.value = slot().knobs?.[name]?.cc ?? "";
    },
  };
}

function toggle(_, set) {
  const field = element("input", { type: "checkbox", onchange: () => set(field.checked) });
  return { field, show: (value) => (field.checked = Boolean(value)) };
}

function menu({ choices }, set) {
  const field = element("select", { onchange: () => set(field.value) });
  return { field, show: (value) => fillMenu(field, choices.map((choice) => [choice, choice]), `${value}`) };
}

/** A number whose values have names, such as a SoundFont's programs. */
function namedSteps({ labels, low, step }, set) {
  const options = labels.map((text, index) => [low + index * (step || 1), text]).filter(([, text]) => text);
  const field = element("select", { onchange: () => set(Number(field.value)) });
  return { field, show: (value) => fillMenu(field, options.map(([number, text]) => [`${number}`, number ? `${number} ${text}` : text]), `${value}`) };
}

/** A number with only a few values that work, such as a SoundFont's bank. A slider would pass through all the others. */
function typedNumber({ low, high, default: usual }, set) {
  const field = element("input", { type: "number", min: low, max: high, onchange: () => set(field.value === "" ? usual : field.valueAsNumber) });
  return { field, show: (value) => (field.value = value) };
}

function slider({ low, high, step, unit, logarithmic, default: usual }, set) {
  const steps = step && !logarithmic ? Math.min(SLIDER_STEPS, Math.round((high - low) / step)) : SLIDER_STEPS;
  const [scale, unscale] = logarithmic && low > 0 ? [Math.log, Math.exp] : [Number, Number];
  const range = scale(high) - scale(low);
  const valueAt = (position) => {
    const exact = unscale(scale(low) + (range * position) / steps);
    const rounded = Number((step ? low + Math.round((exact - low) / step) * step : exact).toPrecision(step ? 8 : 3));
    return Math.max(low, Math.min(high, rounded));
  };
  const oninput = () => set(valueAt(field.valueAsNumber));
  const field = element("input", { type: "range", min: 0, max: steps, oninput, ondblclick: () => set(usual) });
  const reading = element("output");
  const show = (value) => {
    if (valueAt(field.valueAsNumber) !== value) field.value = ((scale(value) - scale(low)) / range) * steps;
    const rounded = Number(Number(Number(value).toFixed(MOST_DECIMALS)).toPrecision(3));
    reading.value = field.ariaValueText = `${rounded} ${unit}`.trim().replace("-", "−");
  };
  return { field, reading, show };
}

function knobField(name, ariaLabel, alter) {
  const onchange = () => alter((slot) => {
    slot.knobs = { ...slot.knobs, [name]: { ...slot.knobs?.[name], cc: field.valueAsNumber } };
    if (field.value === "") delete slot.knobs[name];
  });
  const title = "The number of the controller's knob or pedal that moves this";
  const field = element("input", { type: "number", className: "knob", min: 0, max: 119, placeholder: "CC", title, ariaLabel, onchange });
  return field;
}
