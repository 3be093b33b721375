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
