import { Settings } from "./daemon-settings.js";
import { byId, element } from "./dom.js";
import { Rows } from "./rows.js";

/** Shows a button for each trigger, as `trigger_buttons.py` lists them. Returns the functions that take the messages. */
export function triggersCard(commands) {
  const keyOf = ({ text, start, payload }) => JSON.stringify([text, start, payload]);
  const rows = new Rows(byId("triggers"), keyOf, (described) => triggerRow(described, commands));
  const readings = new Settings(byId("readings"), ({ name }, value) => commands.send("reading", { name, value }));
  byId("any-event").onsubmit = (event) => {
    event.preventDefault();
    commands.send("event", { text: byId("event").value });
  };
  return { buttons: (buttons) => rows.show(buttons), readings: (list) => readings.show(list) };
}

function triggerRow({ text, start, payload }, commands) {
  const typing = { placeholder: "payload", autocomplete: "off", autocapitalize: "none", spellcheck: false };
  const field = element("input", { type: "text", value: payload ?? "", ariaLabel: `Payload of ${text}`, ...typing });
  const verb = start ? "Send" : "Fire";
  const send = element("button", { ariaLabel: `${verb}: ${text}` }, verb);
  const node = element("form", { className: "trigger" }, element("code", {}, text), payload === null ? "" : field, send);
  let number = null;
  node.onsubmit = (event) => {
    event.preventDefault();
    if (start) commands.send("event", { text: `${start} ${field.value}` });
    else commands.send("fire", { trigger: number });
  };
  return { node, show: ({ trigger }) => (number = trigger) };
}
