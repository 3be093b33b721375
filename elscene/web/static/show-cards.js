import { fillCard } from "./cards.js";
import { Settings } from "./daemon-settings.js";
import { byId, element } from "./dom.js";
import { NowPlaying } from "./now-playing.js";
import { SceneButtons } from "./scene-buttons.js";
import { scheduleCards } from "./schedule.js";
import { Stage } from "./stage.js";
import { steadyTaps } from "./steady-taps.js";

// A level of 0 would switch a zone off and leave its dimmer where it was.
const MIN_ZONE_LEVEL = 0.01;

/**
 * Fills the cards that the daemon's page and the preview of a whole show have in common. Returns the functions that
 * take the messages of `EngineMessages` in Python, and the lamps' levels.
 */
export function showCards(commands, onGoTo = null) {
  const stage = new Stage(byId("stage"));
  const now = new NowPlaying(byId("now-card"), commands);
  const scenes = new SceneButtons(byId("scenes-card"), commands);
  fillCard(byId("controls-card"), "Controls", element("div", { id: "master" }), element("div", { id: "inputs" }));
  fillCard(byId("zones-card"), "Zones", element("div", { id: "zones" }));
  const master = new Settings(byId("master"), (_, value) => commands.send("master", { value }));
  const inputs = new Settings(byId("inputs"), ({ name }, value) => commands.send("input", { name, value }));
  const zones = new Settings(byId("zones"), ({ zone }, value) => commands.send("zone", { name: zone, value }));
  steadyTaps();

  let [show, state, levels] = [null, null, null];

  function showState() {
    scenes.show(show, state.playing);
    master.show([{ name: "Master", type: "level", value: state.master }]);
    inputs.show(show.inputs.map((input) => withValue(input, state.inputs[input.name])));
    zones.show(Object.entries(state.zones).flatMap(zoneControls));
    byId("zones-card").hidden = !Object.keys(state.zones).length;
  }

  function drawLatest() {
    stage.draw(levels);
    levels = null;
  }

  return {
    ...scheduleCards(byId("coming-card"), byId("week-card"), onGoTo),
    layout: (layout) => stage.setLayout(layout),
    show(message) {
      show = message;
      if (state) showState();
    },
    state(message) {
      state = message;
      showState();
    },
    activity: (message) => now.show(message, state.scheduled.length > 0),
    levels(message) {
      if (!levels) requestAnimationFrame(drawLatest);
      levels = message;
    },
  };
}

/** Returns handlers that call those of each set in turn. */
export function joined(...sets) {
  const kinds = sets.flatMap(Object.keys);
  return Object.fromEntries(kinds.map((kind) => [kind, (message) => sets.forEach((set) => set[kind]?.(message))]));
}

/** After an edit the show arrives before its state, which may still lack an input or have it with another type. */
function withValue(input, value) {
  return { ...input, value: typeof value === typeof input.default ? value : input.default };
}

function zoneControls([zone, { on, level }]) {
  return [
    { zone, name: zone, type: "switch", value: on },
    { zone, name: `${zone} dimmer`, type: "level", low: MIN_ZONE_LEVEL, value: level },
  ];
}
