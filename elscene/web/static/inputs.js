import { element, percent } from "./dom.js";

/** Shows a slider for each level input and a field for each text input. */
export class InputControls {
  #container;
  #onChange;
  #setters = new Map();
  #shape = "";

  constructor(container, onChange) {
    this.#container = container;
    this.#onChange = onChange;
  }

  /** Shows the inputs' values, except in a control that the user is changing. */
  show(inputs) {
    const shape = JSON.stringify(inputs.map(({ name, value }) => [name, typeof value]));
    if (shape !== this.#shape) {
      this.#shape = shape;
      this.#setters.clear();
      const make = ({ name, value }) => (typeof value === "string" ? this.#field(name) : this.#slider(name));
      this.#container.replaceChildren(...inputs.map(make));
    }
    for (const { name, value } of inputs) this.#setters.get(name)(value);
  }

  #field(name) {
    const field = element("input", { type: "text", name, maxLength: 1000, autocomplete: "off" });
    let isEdited = false;
    field.oninput = () => (isEdited = true);
    field.onchange = () => {
      isEdited = false;
      this.#onChange(name, field.value);
    };
    field.onblur = () => (isEdited = false);
    this.#setters.set(name, (value) => isEdited || (field.value = value));
    return element("label", { className: "input" }, element("span", {}, name), field);
  }

  #slider(name) {
    const slider = element("input", { type: "range", name, min: 0, max: 1, step: 0.01 });
    const reading = element("output");
    let isHeld = false;
    slider.onpointerdown = () => (isHeld = true);
    slider.onpointerup = slider.onpointercancel = slider.onblur = () => (isHeld = false);
    slider.oninput = () => {
      reading.value = percent(slider.valueAsNumber);
      this.#onChange(name, slider.valueAsNumber);
    };
    this.#setters.set(name, (value) => {
      if (!isHeld) [slider.value, reading.value] = [value, percent(value)];
    });
    return element("label", { className: "input" }, element("span", {}, name), slider, reading);
  }
}
