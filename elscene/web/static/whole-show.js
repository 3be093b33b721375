import { setText } from "./cards.js";
import { Commands, Link } from "./daemon-link.js";
import { findingsOf } from "./details.js";
import { byId, element } from "./dom.js";
import { showOutcome } from "./outcomes.js";
import { Rows } from "./rows.js";
import { joined, showCards } from "./show-cards.js";
import { clockCard } from "./whole-show-clock.js";
import { triggersCard } from "./whole-show-triggers.js";

const CONNECTION_NOTICES = {
  lost: "elscene preview has stopped. This page waits for it.",
  full: "Too many pages are open. Close one, and this one goes on.",
};

const commands = new Commands(showOutcome);
const log = new Rows(byId("log"), JSON.stringify, logRow);
const notices = {};

new Link(
  joined(
    showCards(commands, (unixNs) => commands.send("clock", { unixNs })),
    clockCard(commands, (text) => showNotice("sound", text)),
    triggersCard(commands),
    {
      log: (lines) => log.show(lines.reverse()),
      findings: showFindings,
      connection(status) {
        showNotice("connection", CONNECTION_NOTICES[status]);
        document.querySelector("main").inert = status !== "live";
      },
    },
  ),
);

function showFindings({ title, findings, problem, isRunning }) {
  const errors = findings.filter(({ severity }) => severity === "error");
  const warnings = findings.filter(({ severity }) => severity !== "error");
  document.title = `${title}: the whole show`;
  setText(byId("title"), title);
  byId("errors").replaceChildren(...findingsOf(errors));
  byId("errors").hidden = !errors.length;
  byId("warnings").replaceChildren(...findingsOf(warnings));
  byId("warnings-card").hidden = !warnings.length;
  showNotice("problem", problem);
  document.querySelector("main").hidden = !isRunning;
  // With no show to run, no state comes to say that the page is connected.
  if (!isRunning) showNotice("connection", null);
}

function showNotice(kind, text) {
  if ((notices[kind] ?? null) === (text ?? null)) return;
  notices[kind] = text;
  byId("notices").replaceChildren(...Object.values(notices).filter(Boolean).map((each) => element("p", {}, each)));
}

function logRow({ time, text, cause, isRefusal }) {
  const what = element("div", { className: isRefusal ? "refused" : "" }, isRefusal ? `refused: ${text}` : text);
  const why = cause ? element("code", { className: "faint" }, cause) : "";
  return { node: element("li", {}, element("span", { className: "faint" }, time), element("div", {}, what, why)) };
}
