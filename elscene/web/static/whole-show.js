import { Commands, Link } from "./daemon-link.js";
import { byId, element, setText } from "./dom.js";
import { showFindings } from "./findings.js";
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
      version: showVersion,
      connection(status) {
        showNotice("connection", CONNECTION_NOTICES[status]);
        document.querySelector("main").inert = status !== "live";
      },
    },
  ),
);

function showVersion({ title, findings, problem, isRunning }) {
  document.title = `${title}: the whole show`;
  setText(byId("title"), title);
  showFindings(findings);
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
