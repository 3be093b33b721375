import { element } from "./dom.js";

/** A range input in a wrapper, which is `node`. */
export class Slider {
  /** This is called with each value that the user moves it to. */
  onmove = () => {};
  /** This is called with the value at which the user has left it: after a drag, a tap or a key. */
  onrelease = () => {};
  isHeld = false;

  /** `properties` are those of the input, such as `min` and `ariaLabel`. */
  constructor(properties) {
    const input = (this.input = element("input", { type: "range", ...properties }));
    this.node = element("div", { className: "slider" }, input);
    input.onpointerdown = () => (this.isHeld = true);
    input.onpointerup = input.onpointercancel = input.onblur = () => (this.isHeld = false);
    input.oninput = () => this.onmove(input.valueAsNumber);
    input.onchange = () => this.onrelease(input.valueAsNumber);
  }

  /** Shows a value. While the slider is held, it does nothing and returns false. */
  set(value) {
    if (!this.isHeld) this.input.value = value;
    return !this.isHeld;
  }
}
