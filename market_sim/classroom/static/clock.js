// The countdown. It runs from the server's seconds left, so a phone's own clock does not matter.

import { byId } from "./dom.js";

const HURRY_SECONDS = 10;
let left = null, since = 0, isTicking = false;

export function setClock(view) {
  [left, since, isTicking] = [view.seconds_left, performance.now(), view.phase === "open"];
  tick();
}

function tick() {
  const node = byId("clock");
  node.hidden = left == null;
  const seconds = Math.ceil(Math.max(left - (isTicking ? (performance.now() - since) / 1000 : 0), 0));
  node.textContent = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
  node.classList.toggle("hurry", isTicking && seconds <= HURRY_SECONDS);
}

setInterval(tick, 250);
