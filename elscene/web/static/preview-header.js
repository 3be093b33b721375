/** Fills the header of the page for one scene. */
import { byId, element, formatClock } from "./dom.js";

/** Shows a view's scene. If the view is stale, the user may have gone on to another, so the picker is left there. */
export function showScene({ title, scenes, manifest }, isStale) {
  const { scene, lampCount, fps, lengthS } = manifest;
  const picker = byId("scenes");
  const isNewList = fillIfChanged(picker, "option", scenes);
  if (isNewList || !isStale) picker.selectedIndex = scenes.indexOf(scene);
  picker.hidden = scenes.length < 2;
  byId("scene").textContent = picker.hidden ? scene : "";
  byId("scene").hidden = !picker.hidden;
  document.title = `${title}: ${scene}`;
  const lamps = counted(lampCount, "lamp");
  byId("facts").textContent = `${lamps} · ${Number(fps.toFixed(3))} fps · ${formatClock(lengthS)} · emulated`;
}

export function showWarningCount(count) {
  byId("warning-count").textContent = count ? `· ${counted(count, "warning")}` : "";
}

/** Shows a badge for each notice that is not empty. */
export function showBadges(notices) {
  fillIfChanged(byId("badges"), "span", [...new Set(notices.filter(Boolean))]);
}

function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/** New elements would close an open picker, and have a screen reader say the same badges again. */
function fillIfChanged(parent, tag, texts) {
  const hasChanged = JSON.stringify([...parent.children].map((child) => child.textContent)) !== JSON.stringify(texts);
  if (hasChanged) parent.replaceChildren(...texts.map((text) => element(tag, {}, text)));
  return hasChanged;
}
