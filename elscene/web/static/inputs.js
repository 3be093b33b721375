import { clamp, element, percent } from "./dom.js";
import { Slider } from "./slider.js";

const MIN_SLIDER_STEPS = 100;

/** Shows a control for each input, according to its `type`. `DeclaredInput.as_json` in Python describes them. */
export class InputControls {
  #container;
  #onChange;
  #setters = new Map();
  #shape = "";

  /** `onChange(name, value, input)` is called for each change that the user makes. */
  constructor(container, onChange) {
    this.#container = container;
    this.#onChange = onChange;
  }

  /** Shows the inputs' values, except in a control that the user is changing. */
  show(inputs) {
    const shape = JSON.stringify(inputs.map(({ value, ...declaration }) => declaration));
    if (shape !== this.#shape) {
      this.#shape = shape;
      this.#setters.clear();
      this.#container.replaceChildren(...inputs.map((input) => this.#row(input)));
    }
    for (const { name, value } of inputs) this.#setters.get(name)(value);
  }

  #row(input) {
    const { name, type } = input;
    const { parts, set } = CONTROLS[type](input, (value) => this.#onChange(name, value, input));
    this.#setters.set(name, set);
    return element("label", { className: `input ${type}` }, element("span", {}, name), ...parts);
  }
}

/** Each function returns a control's elements, and a function that shows a value in them. */
const CONTROLS = { level: levelControl, number: numberControl, switch: switchControl, text: textControl };

function levelControl({ name, low = 0 }, onChange) {
  const reading = element("output");
  const slider = sliderOf({ name, min: low, max: 1, step: 0.01 }, (value) => {
    reading.value = percent(value);
    onChange(value);
  });
  return { parts: [slider.node, reading], set: (value) => slider.set(value) && (reading.value = percent(value)) };
}

/** A number has a field, and also a slider if it has both bounds. */
function numberControl({ name, low, high, step, unit }, onChange) {
  let latest = null;
  const change = (value) => {
    latest = value;
    field.set(value);
    slider?.set(value);
    onChange(value);
  };
  const limits = { min: low ?? "", max: high ?? "", step: step ?? "any" };
  const field = fieldOf({ type: "number", name, ariaLabel: unit ? `${name} in ${unit}` : name, ...limits }, (text) => {
    if (text === "") field.set(latest);
    else change(clamp(Number(text), low ?? -Infinity, high ?? Infinity));
  });
  const roundStep = () => Number(`1e${Math.floor(Math.log10((high - low) / MIN_SLIDER_STEPS))}`);
  const hasSlider = low !== null && high !== null && low < high;
  const slider = hasSlider ? sliderOf({ ariaLabel: `${name} slider`, ...limits, step: step ?? roundStep() }, change) : null;
  const amount = element("div", { className: "amount" }, field.node, element("span", { className: "faint" }, unit ?? ""));
  const set = (value) => (slider?.set(value) ?? true) && field.set((latest = value));
  return { parts: slider ? [amount, slider.node] : [amount], set };
}

function switchControl({ name }, onChange) {
  const box = element("input", { type: "checkbox", name, role: "switch", onchange: () => onChange(box.checked) });
  return { parts: [box], set: (value) => (box.checked = value) };
}

function textControl({ name }, onChange) {
  const { node, set } = fieldOf({ type: "text", name, maxLength: 1000 }, onChange);
  return { parts: [node], set };
}

/** Makes a field that reports its text on Enter or on leaving it. Its `set` does nothing while it is being edited. */
function fieldOf(properties, onChange) {
  const node = element("input", { ...properties, autocomplete: "off" });
  let isEdited = false;
  node.oninput = () => (isEdited = true);
  node.onchange = () => {
    isEdited = false;
    onChange(node.value);
  };
  node.onblur = () => (isEdited = false);
  return { node, set: (value) => isEdited || (node.value = value) };
}

function sliderOf(properties, onChange) {
  return Object.assign(new Slider(properties), { onmove: onChange });
}
