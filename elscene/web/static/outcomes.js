import { byId } from "./dom.js";

const SHOWN_MS = 6000;

let timer = 0;

/** Tells what has become of a command that has not simply been done. */
export function showOutcome(reason) {
  Object.assign(byId("refusal"), { hidden: false, textContent: `Not done: ${reason}` });
  clearTimeout(timer);
  timer = setTimeout(() => (byId("refusal").hidden = true), SHOWN_MS);
}
