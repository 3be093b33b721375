import { InputControls } from "./inputs.js";

const ECHO_PATIENCE_MS = 2000;

/** Sliders and fields for values that the daemon holds. News from before a change does not pull a control back. */
export class Settings {
  #controls;
  #send;
  #told = {};
  #wishes = new Map();

  /** `send(name, value)` resolves when the daemon has answered. */
  constructor(container, send) {
    this.#send = send;
    this.#controls = new InputControls(container, (name, value) => this.#wish(name, value));
  }

  show(told = this.#told) {
    this.#told = told;
    for (const [name, wish] of this.#wishes) {
      if (!wish.isUnderWay && wish.value === told[name]) this.#wishes.delete(name);
    }
    const shown = ([name, value]) => ({ name, value: this.#wishes.get(name)?.value ?? value });
    this.#controls.show(Object.entries(told).map(shown));
  }

  /** One command is under way at a time and only the latest waits, so they cannot overtake each other. */
  async #wish(name, value) {
    const earlier = this.#wishes.get(name);
    if (earlier?.isUnderWay) {
      earlier.value = value;
      return;
    }
    const wish = { value, isUnderWay: true };
    this.#wishes.set(name, wish);
    for (let sent; sent !== wish.value; ) await this.#send(name, (sent = wish.value));
    wish.isUnderWay = false;
    this.show();
    setTimeout(() => {
      if (this.#wishes.get(name) === wish) this.#wishes.delete(name);
      this.show();
    }, ECHO_PATIENCE_MS);
  }
}
