// The student's page.

import { credential, follow, request, takeFragment } from "./api.js";
import { showBidForm } from "./bid-form.js";
import { setClock } from "./clock.js";
import { supplyCurve } from "./curve.js";
import { debriefChart, debriefTable } from "./debrief.js";
import { byId, card, draw, html } from "./dom.js";
import { charges, curveTitle, mapTitle, marketFigures, newsLine } from "./figures.js";
import { isRunning, phaseText } from "./format.js";
import { join } from "./join.js";
import { networkMap } from "./map.js";
import { history, lastResult } from "./result.js";

const ROLES = { firm: "Generator", load: "Load", transco: "Transco" };
const token = credential("market-sim seat"), invitation = takeFragment();
let moment;

function show(view) {
  const { board, results, seat, market } = view;
  document.title = view.title;
  byId("phase").textContent = phaseText(view);
  setClock(view);
  draw("who", [view.name, seat, market], () => [
    html("strong", {}, html("bdi", {}, view.name)),
    html("span", {}, `${ROLES[seat.kind]} ${seat.name}`, ` · market ${market}`),
  ]);
  draw("news", view.debrief ? null : view.setting, () => !view.debrief && newsLine(view.setting));
  draw("debrief", view.debrief, () => view.debrief &&
    card(view.debrief.title, debriefChart(view.debrief), debriefTable(view.debrief)));
  showBidForm(view, (values) => sendBid(view, values));
  draw("result", [results, Boolean(view.form), view.phase], () => results.length > 0
    ? lastResult(results.at(-1), view)
    : !view.form && !view.debrief && card("You are in", html("p", {}, "You play from the next round.")));
  draw("market", [board, view.buses, !board && view.setting], () => marketCards(view));
  draw("history", [results, view.score, view.players], () => results.length > 0 && history(view));
  draw("footer", view.return_code, () =>
    ["To return on another phone, give the code ", html("code", {}, view.return_code), "."]);
  const now = `${view.round} ${isRunning(view)} ${Boolean(view.debrief)}`;
  if (now !== moment) scrollTo(0, 0);
  moment = now;
}

function marketCards(view) {
  const { board, map, buses: own } = view, when = board ? `, round ${view.round - 1}` : "";
  return [
    card(mapTitle(board) + when,
      networkMap(map, board, { own, outages: view.setting?.outages }),
      html("p", { class: "quiet" }, "★ marks where you are. Lines show MW."),
      board && [marketFigures(board), charges(board)]),
    board && card(curveTitle(view), supplyCurve(board, { isAuction: view.is_auction })),
  ];
}

async function sendBid({ round, market, seat }, values) {
  const body = { market, seat: seat.key, values };
  return (await (await request(token.get(), "PUT", `rounds/${round}/bid`, body)).json()).values;
}

async function play(message) {
  if (!token.get()) token.set(await join(invitation, message));
  follow({ key: token.get(), path: "seat", show, denied });
}

// A token that is refused from the start is only an earlier game's.
function denied() {
  token.set(null);
  play(moment ? "You no longer have a seat in this game." : "");
}

play();
