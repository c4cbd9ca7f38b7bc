// The teacher's console.

import { setClock } from "./clock.js";
import { exportButtons, roundButtons, shockForm, showProblem, timerChoice } from "./controls.js";
import { supplyCurve } from "./curve.js";
import { debriefChart, debriefTable } from "./debrief.js";
import { byId, card, draw, html } from "./dom.js";
import { charges, curveTitle, mapTitle, marketFigures } from "./figures.js";
import { isRunning, phaseText } from "./format.js";
import { networkMap } from "./map.js";
import { roster } from "./roster.js";
import { followAsTeacher, marketButtons, teacherLink } from "./teacher.js";

function show(view) {
  const { join, phase, round, debrief, players } = view;
  byId("title").textContent = view.title;
  byId("phase").textContent = phaseText(view);
  if (view.problem) showProblem(view.problem);
  setClock(view);
  draw("joining", join, () => [
    "Students: ", html("b", {}, join.url), " code ", html("code", {}, join.code),
    join.is_local && html("p", {}, "Only this computer can connect. For phones, start again with --classroom."),
  ]);
  draw("progress", [isRunning(view), view.sent, players.length], () => isRunning(view) &&
    html("label", { class: "row" },
      html("progress", { value: view.sent, max: players.length || 1 }), `${view.sent} of ${players.length} sent`));
  draw("controls", [phase, round], () => roundButtons(view));
  draw("timer", [view.timer, Boolean(debrief)], () => !debrief && timerChoice(view));
  draw("shock", [round, view.next, Boolean(debrief)], () => view.next && !debrief && shockForm(view));
  draw("export", round > 1, () => round > 1 && exportButtons());
  draw("debrief", debrief, () => debrief &&
    card(debrief.title, html("div", { class: "pair" }, html("div", {}, debriefChart(debrief)), debriefTable(debrief))));
  draw("roster", [players, phase, view.is_locked], () => roster(view));
  draw("market", [view.board, view.markets, view.market, view.next, phase], () => market(view));
}

function market(view) {
  const { board, truthful_curve: truthful } = view;
  return card(null, marketButtons(view), board && marketFigures(board),
    html("div", { class: "pair" },
      html("div", {}, html("h3", {}, mapTitle(board)), networkMap(view.map, board, { outages: view.next?.outages })),
      board && html("div", {}, html("h3", {}, curveTitle(view)), supplyCurve(board, { isAuction: view.is_auction, truthful }))),
    board && charges(board));
}

byId("projector").href = teacherLink("/projector");
followAsTeacher("console", show);
