import { InputControls } from "./inputs.js";

const ECHO_TIMEOUT_MS = 2000;

/** Shows controls for values that the daemon holds. A message from before an edit does not undo it. */
export class Settings {
  #controls;
  #send;
  #reported = [];
  #edits = new Map();

  /** `send(input, value)` resolves when the daemon has answered. */
  constructor(container, send) {
    this.#send = send;
    this.#controls = new InputControls(container, (name, value, input) => this.#edit(name, value, input));
  }

  /** Takes a list of inputs as `InputControls` does, each with the value that the daemon has reported. */
  show(reported = this.#reported) {
    this.#reported = reported;
    for (const { name, value } of reported) {
      const edit = this.#edits.get(name);
      if (edit && !edit.isUnderWay && edit.value === value) this.#edits.delete(name);
    }
    this.#controls.show(reported.map((input) => ({ ...input, value: this.#edits.get(input.name)?.value ?? input.value })));
  }

  /** Sends a value. One command is under way at a time and only the latest waits, so they stay in order. */
  async #edit(name, value, input) {
    const earlier = this.#edits.get(name);
    if (earlier?.isUnderWay) {
      earlier.value = value;
      return;
    }
    const edit = { value, isUnderWay: true };
    this.#edits.set(name, edit);
    for (let sent; sent !== edit.value; ) await this.#send(input, (sent = edit.value));
    edit.isUnderWay = false;
    this.show();
    setTimeout(() => {
      if (this.#edits.get(name) === edit) this.#edits.delete(name);
      this.show();
    }, ECHO_TIMEOUT_MS);
  }
}
