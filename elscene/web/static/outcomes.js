import { element } from "./dom.js";

const SHOWN_MS = 6000;

const list = element("div", { id: "outcomes", role: "alert" });
document.body.append(list);
/** For each verb, what is being said of its last command. */
const notes = new Map();

/**
 * Tells what has become of a command, unless it has simply been done. An unknown outcome stays until it is known,
 * dismissed or overtaken by another command of that verb. The page must have outcomes.css.
 */
export function showOutcome({ verb, status, reason }) {
  const before = notes.get(verb);
  if (status === "unknown") {
    show(verb, status, "Outcome unknown", `${reason}. “${verb}” may have been done, or may yet be.`);
  } else if (status === "refused") {
    show(verb, status, "Not done", reason);
  } else if (before?.status === "unknown") {
    show(verb, status, "Done", `“${verb}” has now been carried out.`);
  } else if (before?.status === "refused") {
    remove(verb);
  }
}

function show(verb, status, heading, text) {
  remove(verb);
  const words = element("p", {}, element("strong", {}, `${heading}:`), ` ${text}`);
  const dismiss = element("button", { ariaLabel: "Dismiss", onclick: () => remove(verb) }, "×");
  const node = element("div", { className: status }, words, dismiss);
  const timer = status === "unknown" ? 0 : setTimeout(() => remove(verb), SHOWN_MS);
  notes.set(verb, { status, node, timer });
  list.append(node);
}

function remove(verb) {
  const note = notes.get(verb);
  clearTimeout(note?.timer);
  note?.node.remove();
  notes.delete(verb);
}
