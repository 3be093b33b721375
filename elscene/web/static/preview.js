import { wireControls } from "./controls.js";
import { commandsOf } from "./details.js";
import { byId, formatClock } from "./dom.js";
import { isError, showFindings } from "./findings.js";
import { FlashGuard } from "./flash-guard.js";
import { Frames } from "./frames.js";
import { InputControls } from "./inputs.js";
import { LampPicker } from "./lamp-picker.js";
import { Lanes } from "./lanes.js";
import { Overrides } from "./overrides.js";
import { showBadges, showScene, showWarningCount } from "./preview-header.js";
import { Slider } from "./slider.js";
import { Soundtrack } from "./soundtrack.js";
import { NoAnswerError, findSource } from "./sources.js";
import { Stage } from "./stage.js";
import { Transport } from "./transport.js";

// Text that changes on every frame cannot be read.
const DETAILS_EVERY_MS = 120;
const OVERVIEW_DRAWN_EVERY_MS = 200;
const RETRY_MS = 1000;

const source = findSource();
const stage = new Stage(byId("stage"));
const lampPicker = new LampPicker(stage);
const soundtrack = new Soundtrack(source);
const transport = new Transport(soundtrack);
const flashGuard = new FlashGuard(transport);
const lanes = new Lanes(byId("lanes"), soundtrack);
const scrubber = new Slider({ id: "scrubber", min: 0, max: 0, value: 0, ariaLabel: "Frame" });
const overrides = new Overrides();
const inputControls = new InputControls(byId("inputs"), (name, value) => {
  overrides.set(name, value);
  refresh();
});

/** Each has its own place, so that it goes when its own cause does. */
const troubles = { link: null, request: null };
const findings = { ofShow: [], ofView: [], drawn: "" };
let wantedScene = new URLSearchParams(location.hash.slice(1)).get("scene");
let manifest = null;
/** This is null while the first chunk of a new manifest is on its way. */
let frames = null;
let shown = {};
let refreshing = null;
let retryTimer = 0;

/** Fetches the view again. Calls that come while one is under way lead to one more. */
async function refresh() {
  if (refreshing) return void (refreshing.isStale = true);
  do {
    refreshing = { isStale: false };
    clearTimeout(retryTimer);
    try {
      const view = await source.view(wantedScene, overrides);
      troubles.request = null;
      await adopt(view);
    } catch (error) {
      noteFailure(error);
    }
    showNotices();
  } while (refreshing.isStale);
  refreshing = null;
}

function noteFailure(error) {
  troubles.request = error.message;
  showNotices();
  clearTimeout(retryTimer);
  // A link that is down brings a refresh when it is back.
  if (error instanceof NoAnswerError) retryTimer = setTimeout(() => troubles.link || refresh(), RETRY_MS);
}

async function adopt(view) {
  byId("title").textContent = view.title;
  document.querySelector(".views").hidden = !source.isLive || view.isCompiled;
  findings.ofView = view.errors;
  updateFindings();
  byId("inputs-card").hidden = !view.inputs.length;
  inputControls.show(overrides.follow(view.inputs, refreshing.isStale));
  if (!view.manifest) return;
  showScene(view, refreshing.isStale);
  await adoptFrames(new Frames(source, view, frames));
}

async function adoptFrames(fresh) {
  const earlier = manifest;
  manifest = fresh.manifest;
  const isAnotherScene = manifest.scene !== earlier?.scene;
  fresh.onfailure = (error) => (error ? noteFailure(error) : refresh());
  frames?.close();
  frames = null;
  transport.setSpan(manifest);
  flashGuard.expectVerdict({ isAnotherScene });
  if (manifest.isFlashing) flashGuard.setVerdict("declared");
  if (isAnotherScene) transport.seek(0);
  soundtrack.setTracks(manifest.tracks);
  byId("sound").hidden = !manifest.tracks.length;
  await fresh.load(transport.frame);
  frames = fresh;
  if (JSON.stringify(manifest.stage) !== JSON.stringify(earlier?.stage)) stage.setLayout(manifest.stage);
  lanes.setFrames(fresh);
  scrubber.input.max = manifest.frameCount - 1;
  shown = {};
  draw();
  if (flashGuard.isChecking) checkForFlashes(fresh);
  fillOverview(fresh);
}

async function checkForFlashes(ownFrames) {
  const verdict = await ownFrames.flashing();
  if (verdict) flashGuard.setVerdict(verdict);
  showNotices();
}

async function fillOverview(ownFrames) {
  let drawnMs = performance.now();
  ownFrames.onchunk = () => {
    if (performance.now() - drawnMs < OVERVIEW_DRAWN_EVERY_MS) return;
    drawnMs = performance.now();
    lanes.redraw();
  };
  byId("lanes").ariaBusy = true;
  await ownFrames.fillOverview();
  if (ownFrames === frames) byId("lanes").ariaBusy = false;
  lanes.redraw();
}

function updateFindings() {
  // The slow checks can come upon the very error that keeps the view from being shown.
  const all = findings.ofShow.some(isError) ? findings.ofShow : [...findings.ofView, ...findings.ofShow];
  if (JSON.stringify(all) === findings.drawn) return;
  findings.drawn = JSON.stringify(all);
  showWarningCount(showFindings(all));
}

function showNotices() {
  const trouble = troubles.link ?? troubles.request;
  byId("checking").hidden = !flashGuard.isChecking || Boolean(trouble);
  showBadges([
    flashGuard.notice,
    manifest?.hearsMicrophone && "The microphone counts as silent",
    manifest?.followsNetwork && "Levels from the network count as dark",
    manifest?.waitsAt && `The playlist stays at ${manifest.waitsAt} until “next”`,
    soundtrack.failure && `No sound: ${soundtrack.failure}`,
    trouble,
  ]);
}

function draw() {
  transport.setHeld(scrubber.isHeld || lanes.isHeld);
  transport.tick();
  const { frame, isPlaying } = transport;
  const moment = frames.at(frame);
  const nowMs = performance.now();
  if (moment && frame !== shown.onStage && flashGuard.allowsDrawing(nowMs)) {
    shown.onStage = frame;
    stage.draw(moment.levels);
  }
  if (moment && frame !== shown.inClock) {
    shown.inClock = frame;
    const [number, last] = [manifest.firstFrame + frame, manifest.firstFrame + manifest.frameCount - 1];
    scrubber.set(frame);
    byId("clock").textContent = formatClock(number / manifest.fps);
    byId("frame").textContent = `frame ${`${number}`.padStart(`${last}`.length)}`;
  }
  const hasDetails = moment && frame !== shown.detailed && !(isPlaying && nowMs < shown.detailedUntilMs);
  if (hasDetails) {
    Object.assign(shown, { detailed: frame, detailedUntilMs: nowMs + DETAILS_EVERY_MS });
    byId("commands").replaceChildren(...commandsOf(manifest, moment));
    lampPicker.show(manifest, moment, isPlaying);
  }
  lanes.show(frame, hasDetails ? moment.chunk.loads.map((load) => load[moment.row]) : null);
  for (const [id, isOn] of Object.entries({ play: isPlaying, loop: transport.loops, sound: soundtrack.isOn })) {
    if (byId(id).ariaPressed !== `${isOn}`) byId(id).ariaPressed = isOn;
  }
}

function animate() {
  requestAnimationFrame(animate);
  if (frames) draw();
}

byId("position").before(scrubber.node);
lanes.onpick = (lamp) => lampPicker.pick(lamp);
inputControls.onreset = (name) => {
  overrides.reset(name);
  refresh();
};
soundtrack.ondata = () => {
  lanes.redraw();
  showNotices();
};
byId("scenes").onchange = (event) => {
  wantedScene = event.target.selectedOptions[0].textContent;
  history.replaceState(null, "", `#${new URLSearchParams({ scene: wantedScene })}`);
  refresh();
};
wireControls({
  transport,
  soundtrack,
  lanes,
  scrubber,
  setPlaying(isPlaying) {
    flashGuard.setPlaying(isPlaying);
    showNotices();
  },
  fps: () => manifest?.fps ?? 0,
});
source.follow({
  onVersion: refresh,
  onFindings(found) {
    findings.ofShow = found;
    updateFindings();
  },
  onLink(trouble) {
    troubles.link = trouble;
    showNotices();
  },
});
animate();
