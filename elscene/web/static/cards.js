/** Helps to build cards whose contents change while somebody uses them. */
import { element } from "./dom.js";

/** Gives a section its heading and its contents. */
export function fillCard(section, title, ...children) {
  section.append(element("h2", {}, title), ...children);
}

/** Makes a button that does nothing while `setEnabled` has turned it off. */
export function button(text, onclick, properties = {}) {
  const made = element("button", { type: "button", ...properties }, text);
  made.onclick = () => made.ariaDisabled !== "true" && onclick();
  return made;
}

/** Unlike `disabled`, this does not take the focus away. */
export function setEnabled(node, isEnabled) {
  node.ariaDisabled = !isEnabled;
}

/** Leaves a text alone if it is the same, so that it stays selected and is not read out again. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Returns a time as `1:02`, or as `1:00:02` from an hour on. */
export function minutesAndSeconds(timeS) {
  const [hours, minutes, seconds] = [timeS / 3600, (timeS / 60) % 60, timeS % 60].map(Math.floor);
  const padded = (number) => `${number}`.padStart(2, "0");
  return `${hours ? `${hours}:${padded(minutes)}` : minutes}:${padded(seconds)}`;
}
