import { clamp, element, percent } from "./dom.js";
import { DraftField } from "./draft-field.js";
import { Slider } from "./slider.js";

const MIN_SLIDER_STEPS = 100;
export const MAX_TEXT_LENGTH = 1000;

/**
 * Each function makes the control for a type of input. It takes the `id` and `name` of the main element, a function to
 * call with the user's value, and one that gives the input as it was last shown. It returns that element as `input`,
 * the row's `parts`, and `show(input)`.
 */
export const CONTROLS = { level: levelControl, number: numberControl, switch: switchControl, text: textControl };

function levelControl(identity, change, latest) {
  const slider = sliderOf({ ...identity, max: 1, step: 0.01 }, change, latest);
  const reading = element("output", { ariaHidden: true });
  const show = ({ value, low = 0 }) => {
    update(slider.input, { min: low, ariaValueText: percent(value) });
    update(reading, { value: percent(value) });
    slider.set(value);
  };
  return { input: slider.input, parts: [slider.node, reading], show };
}

/** A number has a field, and also a slider while it has both bounds. */
function numberControl(identity, change, latest) {
  const field = new DraftField({ ...identity, type: "number" }, (text) => {
    const { low, high } = latest();
    return text === "" || change(clamp(Number(text), low ?? -Infinity, high ?? Infinity));
  });
  ignoreWheel(field.input);
  const { name } = identity;
  const slider = sliderOf({ ariaLabel: `${name} slider` }, change, latest);
  const unitText = element("span", { className: "faint" });
  const amount = element("div", { className: "amount" }, field.input, unitText);
  const show = ({ value, low, high, step, unit }) => {
    const bounds = { min: low ?? "", max: high ?? "" };
    update(field.input, { ...bounds, step: step ?? "any", ariaLabel: unit ? `${name} in ${unit}` : name });
    update(unitText, { textContent: unit ?? "" });
    field.set(value);
    if (low === null || high === null || low >= high) return slider.node.remove();
    const ariaValueText = unit ? `${value} ${unit}` : value;
    update(slider.input, { ...bounds, step: step ?? roundStep(high - low), ariaValueText });
    slider.set(value);
    if (!slider.node.parentNode) amount.append(slider.node);
  };
  return { input: field.input, parts: [amount, field.note.node], show };
}

function switchControl(identity, change) {
  const input = element("input", { ...identity, type: "checkbox", role: "switch" });
  input.onchange = () => change(input.checked);
  return { input, parts: [input], show: ({ value }) => (input.checked = value) };
}

function textControl(identity, change) {
  const field = new DraftField({ ...identity, type: "text", maxLength: MAX_TEXT_LENGTH }, change);
  return { input: field.input, parts: [field.input, field.note.node], show: ({ value }) => field.set(value) };
}

/** When it is let go it shows the latest value, which someone else may have set while it was held. */
function sliderOf(properties, change, latest) {
  const slider = new Slider(properties);
  return Object.assign(slider, { onmove: change, onrelease: () => slider.set(latest().value) });
}

/** Gives the largest power of ten that makes enough steps. */
function roundStep(span) {
  return Number(`1e${Math.floor(Math.log10(span / MIN_SLIDER_STEPS))}`);
}

/** A browser may step a focused number when the wheel turns over it, but scrolls past one that is read-only. */
function ignoreWheel(input) {
  const lock = () => {
    input.readOnly = true;
    setTimeout(() => (input.readOnly = false));
  };
  input.addEventListener("wheel", lock, { passive: false });
}

/** Sets only the properties that differ, so that neither typing nor a screen reader is disturbed. */
function update(node, properties) {
  for (const [key, value] of Object.entries(properties)) if (node[key] !== `${value}`) node[key] = value;
}
