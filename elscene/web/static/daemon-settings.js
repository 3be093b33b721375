import { InputControls } from "./inputs.js";

const ECHO_TIMEOUT_MS = 2000;

/** Shows sliders and fields for values that the daemon holds. A message from before an edit does not undo it. */
export class Settings {
  #controls;
  #send;
  #reported = {};
  #edits = new Map();

  /** `send(name, value)` resolves when the daemon has answered. */
  constructor(container, send) {
    this.#send = send;
    this.#controls = new InputControls(container, (name, value) => this.#edit(name, value));
  }

  show(reported = this.#reported) {
    this.#reported = reported;
    for (const [name, edit] of this.#edits) {
      if (!edit.isUnderWay && edit.value === reported[name]) this.#edits.delete(name);
    }
    const shown = ([name, value]) => ({ name, value: this.#edits.get(name)?.value ?? value });
    this.#controls.show(Object.entries(reported).map(shown));
  }

  /** Sends a value. One command is under way at a time and only the latest waits, so they stay in order. */
  async #edit(name, value) {
    const earlier = this.#edits.get(name);
    if (earlier?.isUnderWay) {
      earlier.value = value;
      return;
    }
    const edit = { value, isUnderWay: true };
    this.#edits.set(name, edit);
    for (let sent; sent !== edit.value; ) await this.#send(name, (sent = edit.value));
    edit.isUnderWay = false;
    this.show();
    setTimeout(() => {
      if (this.#edits.get(name) === edit) this.#edits.delete(name);
      this.show();
    }, ECHO_TIMEOUT_MS);
  }
}
