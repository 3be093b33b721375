import { byId } from "./dom.js";

/** The top of the daemon's page: the show's name, how it is, and the blackout button. */
export class Header {
  constructor(commands) {
    byId("blackout").onclick = () => commands.send("blackout");
  }

  showConnection(status) {
    const isLive = status === "live";
    byId("connection").textContent = isLive ? "Live" : "Lost";
    byId("connection").className = `lamp ${isLive ? "good" : "bad"}`;
    byId("lost").hidden = isLive;
    // The blackout button stays usable when messages have stopped, since a command may still get through.
    byId("blackout").disabled = false;
  }

  showAbout(show) {
    document.title = `${show.name} · elscene`;
    byId("name").textContent = show.name;
    const facts = [show.node && `node ${show.node}`, show.simulated && "emulated chips"];
    byId("about").textContent = facts.map((fact) => (fact ? ` · ${fact}` : "")).join("");
  }

  showState(state) {
    byId("broken").hidden = !state.error;
    byId("error").textContent = state.error;
  }
}
