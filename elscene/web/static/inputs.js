import { element } from "./dom.js";
import { CONTROLS } from "./input-kinds.js";
import { RowNote } from "./row-note.js";
import { Rows } from "./rows.js";

let rowCount = 0;

/**
 * Shows a row for each input, according to its `type`. `DeclaredInput.as_json` in Python describes them. Each also has
 * a `value`, and may have `isOverridden`, or `isPending` while its value has not been confirmed.
 */
export class InputControls {
  /** This is called with the name of an overridden input that is to have the file's value again. */
  onreset = () => {};
  #rows;

  /**
   * `onChange(name, value, input)` is called for each change that the user makes. If it resolves to false, a field
   * keeps its draft.
   */
  constructor(container, onChange) {
    const make = (input) => new Row(input, onChange, () => this.onreset(input.name));
    this.#rows = new Rows(container, ({ type, name }) => `${type} ${name}`, make);
  }

  /** A row lasts as long as its input keeps its name and type, and so do its draft and its focus. */
  show(inputs) {
    this.#rows.show(inputs);
  }
}

/** An input's name, its control, and the mark of an override. */
class Row {
  #input;
  #control;
  #override;

  constructor({ name, type }, onChange, onReset) {
    const id = `input-row-${++rowCount}`;
    const change = (value) => {
      this.show({ ...this.#input, value });
      return onChange(name, value, this.#input);
    };
    this.#control = CONTROLS[type]({ id, name }, change, () => this.#input);
    this.#override = new RowNote(this.#control.input, { Reset: onReset });
    this.#override.node.classList.add("override");
    const label = element("label", { htmlFor: id }, name);
    this.node = element("div", { className: `input ${type}` }, label, ...this.#control.parts, this.#override.node);
  }

  show(input) {
    this.#input = input;
    this.#control.show(input);
    this.#override.show(input.isOverridden ? "overrides the file" : "");
    this.node.classList.toggle("pending", input.isPending === true);
  }
}
