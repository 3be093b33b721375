import { setEnabled } from "./cards.js";
import { byId, setText } from "./dom.js";
import { Soundtrack } from "./soundtrack.js";
import { findSource } from "./sources.js";

/** Works the whole show's clock, and plays its sound in step. Returns the functions that take the server's messages. */
export function clockCard(commands, onSoundNotice) {
  // This page draws no beats, and finding them takes long.
  const soundtrack = new Soundtrack(Object.assign(findSource(), { beats: async () => [] }));
  const date = byId("date");
  let [clock, sound, next] = [null, null, null];
  let isDateEdited = false;

  async function setClock(text) {
    if (await commands.send("clock", { date: text })) isDateEdited = false;
  }

  function playSound() {
    soundtrack.stop();
    byId("sound").ariaPressed = soundtrack.isOn;
    if (!clock?.isRunning || !sound) return;
    const nowS = clock.unixS + (performance.now() - clock.receivedMs) / 1000;
    soundtrack.start(nowS - sound.originS, Infinity, null);
  }

  byId("run").onclick = () => commands.send("clock", { isRunning: !clock.isRunning });
  byId("skip").onclick = () => next && commands.send("skip", { unixNs: next.unixNs });
  byId("restart").onclick = () => commands.send("restart");
  byId("present-time").onclick = () => setClock("");
  byId("sound").onclick = () => soundtrack.setOn(byId("sound").ariaPressed !== "true");
  date.oninput = () => (isDateEdited = true);
  byId("set-clock").onsubmit = (event) => {
    event.preventDefault();
    setClock(date.value);
  };
  for (const kind of ["click", "keydown"]) addEventListener(kind, () => soundtrack.wake());
  soundtrack.onchange = playSound;
  soundtrack.ondata = () => onSoundNotice(soundtrack.failure && `No sound: ${soundtrack.failure}`);
  // A hidden tab hangs up, and the clock then stands.
  document.addEventListener("visibilitychange", () => soundtrack.stop());

  return {
    clock(message) {
      if (!clock && matchMedia("(prefers-reduced-motion: reduce)").matches) commands.send("clock", { isRunning: false });
      clock = { ...message, receivedMs: performance.now() };
      setText(byId("time"), clock.date.slice(-8));
      setText(byId("day"), clock.day);
      setText(byId("run"), clock.isRunning ? "Pause clock" : "Play");
      byId("flashing").hidden = !clock.isHeldForFlashing;
      if (!isDateEdited && document.activeElement !== date) date.value = `${clock.date.slice(0, -3)}:00`;
    },
    sound(message) {
      sound = message;
      byId("sound").hidden = !sound.hasAny;
      soundtrack.setTracks(sound.tracks, sound.shortSounds);
      soundtrack.ondata();
      playSound();
    },
    schedule({ coming }) {
      next = coming[0];
      setEnabled(byId("skip"), Boolean(next));
    },
    connection: (status) => status === "live" || soundtrack.stop(),
  };
}
