import { chipOf, lampReport } from "./details.js";
import { byId, clamp, setText } from "./dom.js";

/** Lets the user pick a lamp, on the stage or with its arrow keys, and keeps that lamp's card. */
export class LampPicker {
  #stage;
  #manifest = null;
  #moment = null;
  #lamp = null;

  constructor(stage) {
    this.#stage = stage;
    stage.onpick = (lamp) => {
      this.pick(lamp);
      if (lamp !== null) byId("lamp-card").scrollIntoView({ block: "nearest" });
    };
    byId("stage").onkeydown = (event) => this.#press(event);
  }

  pick(lamp) {
    this.#select(lamp);
    if (!this.#moment) return;
    this.#report();
    this.#announce();
  }

  /** Shows the lamp in a frame. A screen reader is told only while paused, since it could not keep up. */
  show(manifest, moment, isPlaying) {
    this.#manifest = manifest;
    this.#moment = moment;
    if (this.#lamp >= manifest.lampCount) this.#select(null);
    this.#report();
    if (!isPlaying) this.#announce();
  }

  #select(lamp) {
    this.#lamp = lamp;
    this.#stage.select(lamp);
    byId("lamp").style.minHeight = "";
  }

  #report() {
    const report = byId("lamp");
    report.replaceChildren(...lampReport(this.#manifest, this.#moment, this.#lamp));
    // Lines come and go as the scene plays, and what lies below must not jump with them.
    if (this.#lamp !== null) report.style.minHeight = `${report.getBoundingClientRect().height}px`;
  }

  #announce() {
    const text = this.#lamp === null ? "" : byId("lamp").innerText.replaceAll(" ·", ",").replaceAll("\n", ". ");
    setText(byId("lamp-announcement"), text);
  }

  #press(event) {
    const isOwn = event.key === "Escape" || event.key in MOVES;
    if (!isOwn || !this.#manifest || event.shiftKey || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    if (event.key === "Escape") this.pick(null);
    else if (this.#lamp === null) this.pick(0);
    else this.pick(clamp(MOVES[event.key](this.#lamp, chipOf(this.#manifest, this.#lamp)), 0, this.#manifest.lampCount - 1));
  }
}

/** The moves follow the chips and not the picture, so that they reach every lamp, wherever it is placed. */
const MOVES = {
  ArrowLeft: (lamp) => lamp - 1,
  ArrowRight: (lamp) => lamp + 1,
  ArrowUp: (lamp, { firstLamp, columns }) => Math.max(lamp - columns, firstLamp - 1),
  ArrowDown: (lamp, { firstLamp, columns, lampCount }) => Math.min(lamp + columns, firstLamp + lampCount),
};
