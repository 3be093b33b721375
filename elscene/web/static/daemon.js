import { Commands, Link } from "./daemon-link.js";
import { SceneButtons } from "./daemon-scenes.js";
import { Settings } from "./daemon-settings.js";
import { byId, element } from "./dom.js";
import { Header } from "./header.js";
import { showOutcome } from "./outcomes.js";
import { Stage } from "./stage.js";

const MAX_CHIPS_UNFOLDED = 16;
// A level of 0 would switch a zone off and leave its dimmer where it was.
const MIN_ZONE_LEVEL = 0.01;

const commands = new Commands(showOutcome);
const header = new Header(commands);
const stage = new Stage(byId("stage"));
const scenes = new SceneButtons(byId("scenes"), commands);
const master = new Settings(byId("master"), (_, value) => commands.send("master", { value }));
const inputs = new Settings(byId("inputs"), ({ name }, value) => commands.send("input", { name, value }));
const zones = new Settings(byId("zones"), ({ zone }, value) => commands.send("zone", { name: zone, value }));

let show = null;
let state = null;
let levels = null;

byId("stop").onclick = () => commands.send("stop");
byId("auto").onclick = () => commands.send("auto");
byId("pause").onclick = () => commands.send(state.paused ? "resume" : "pause");

new Link({
  connection(status) {
    header.showConnection(status);
    document.querySelector("main").inert = status !== "live";
  },
  layout: (layout) => stage.setLayout(layout),
  timing: showTiming,
  show(message) {
    show = message;
    header.showAbout(show);
    byId("fps").textContent = `${+show.fps.toFixed(2)} a second`;
    if (state) showState();
  },
  state(message) {
    if (JSON.stringify(message.chips) !== JSON.stringify(state?.chips)) showChips(message.chips);
    state = message;
    showState();
  },
  levels(message) {
    if (!levels) requestAnimationFrame(drawLatest);
    levels = message;
  },
});

function drawLatest() {
  stage.draw(levels);
  levels = null;
}

function showState() {
  scenes.show(show.scenes, state.playing);
  master.show([{ name: "Master", type: "level", value: state.master }]);
  inputs.show(show.inputs.map(withValue));
  zones.show(Object.entries(state.zones).flatMap(zoneControls));
  byId("zones-card").hidden = !Object.keys(state.zones).length;
  byId("pause").textContent = state.paused ? "Resume" : "Pause";
  byId("pause").disabled = !state.playing.length;
  byId("stop").disabled = !state.playing.length && !state.scheduled.length;
  header.showState(state);
  const [next, ...later] = state.scheduled;
  const more = later.length ? `, and ${later.length} more` : "";
  byId("scheduled").hidden = !next;
  byId("scheduled").textContent = next && `Next: ${next.scene}, ${new Date(next.at * 1000).toLocaleString()}${more}`;
}

/** After an edit the show arrives before its state, which may still lack an input or have it with another type. */
function withValue(input) {
  const value = state.inputs[input.name];
  return { ...input, value: typeof value === typeof input.default ? value : input.default };
}

function zoneControls([zone, { on, level }]) {
  return [
    { zone, name: zone, type: "switch", value: on },
    { zone, name: `${zone} dimmer`, type: "level", low: MIN_ZONE_LEVEL, value: level },
  ];
}

function showChips(chips) {
  const all = Object.entries(chips);
  const faulty = all.filter(([, health]) => health !== "ok");
  const working = all.filter(([, health]) => health === "ok");
  const fault = ([name, health]) => element("li", { className: "lamp bad" }, `${name}: ${health}`);
  byId("faults").replaceChildren(...faulty.map(fault));
  byId("chips").replaceChildren(...working.map(([name]) => element("li", { className: "lamp good" }, name)));
  byId("fold").textContent = faulty.length ? "The others are ok" : "All are ok";
  byId("fold").hidden = all.length <= MAX_CHIPS_UNFOLDED || !working.length;
  byId("chip-summary").textContent = `${working.length} of ${all.length} working`;
  byId("chip-summary").className = faulty.length ? "bad" : "";
  if (all.length !== Object.keys(state?.chips ?? {}).length) {
    byId("working").open = all.length <= MAX_CHIPS_UNFOLDED;
  }
}

function showTiming({ buses }) {
  const row = ({ bus, sent, late, dropped, lateness_ns: latenessNs }) => {
    const lag = sent ? `${(latenessNs / sent / 1e6).toFixed(2)} ms` : "–";
    const cells = [bus, ...[sent, late, dropped].map((count) => count.toLocaleString()), lag];
    return element("tr", {}, ...cells.map((text) => element("td", {}, text)));
  };
  byId("timing").replaceChildren(...buses.map(row));
}
