// Joins the poller to the parts of the page. Each part is a function of one `view`.

import { showAlarms } from "./alarms.js";
import { showCommand } from "./command.js";
import { button, byId, html, show } from "./dom.js";
import { connectOrders } from "./orders.js";
import { showPlan } from "./plan.js";
import { Poller } from "./poller.js";
import { showLearnt, showReadings } from "./readings.js";
import { showAudit, showEvents, showSavings } from "./records.js";
import { showSchematic } from "./schematic.js";
import { askForToken, connectSignIn } from "./sign_in.js";
import { device, token } from "./stored.js";
import { showTiles } from "./tiles.js";
import { connectTimeline, showTimeline } from "./timeline.js";
import { clock, day } from "./times.js";
import { doubtOf, showDoubt, standing } from "./trust.js";
import { UNITS } from "./units.js";
import { showValves } from "./valves.js";

const PARTS = [
  showCommand,
  showTiles,
  showAlarms,
  showReadings,
  showSchematic,
  showValves,
  showTimeline,
  showPlan,
  showSavings,
  showLearnt,
  showEvents,
];
const WATCH_MS = 1000;
const BROKEN = {
  kind: "service",
  title: "This page has failed",
  detail: "Do not rely on what it shows. Reload it. The plant is not affected.",
};

let needsToken = document.documentElement.dataset.needsToken === "yes";
let poller = null;

function start(whyAsk) {
  poller?.stop();
  poller = needsToken && !token.get() ? null : new Poller(render, refused);
  byId("dialog").close();
  render();
  if (poller) poller.poll();
  else askForToken(whyAsk);
}

function refused() {
  needsToken = true;
  signOut(token.get() && "The service no longer accepts the token, so nothing is shown.");
}

function signOut(why) {
  token.forget();
  start(why);
}

function currentView() {
  const { status, plant, access } = poller?.data ?? {};
  if (!status || !plant) return null;
  const units = UNITS[device.get("units")] ?? UNITS[plant.units];
  return {
    ...poller.data,
    units,
    doubt: doubtOf(poller),
    silentS: poller.silentMs / 1000,
    mayOperate: access?.role === "operate",
  };
}

function render() {
  const view = currentView();
  document.querySelector("main").hidden = !view;
  try {
    showHeader(view);
    if (view) {
      for (const part of PARTS) part(view);
      showAudit(view, turnAuditPage);
    }
    showDoubt(poller && doubtOf(poller));
  } catch (error) {
    showDoubt(BROKEN); // a page that is half drawn must not pass for a live one
    throw error;
  }
}

function showHeader(view) {
  const { status, plant, doubt } = view ?? {};
  const alarms = status && standing(status).length;
  const state = doubt ? `✖ ${doubt.title}` : alarms ? `▲ ${alarms} active` : null;
  document.title = [status?.simulated && "SIMULATED", state, plant?.name, "ice-mpc"].filter(Boolean).join(" · ");
  byId("simulated").hidden = !status?.simulated;
  show("name", plant?.name || "ice-mpc");
  show("clock", view && [html("b", {}, `${day(status.time)} ${clock(status.time)}`), ` ${plant.timezone}`]);
  show("settings", view && settings(view));
}

function settings({ units, mayOperate }) {
  const choose = (name) => () => {
    device.set("units", name);
    render();
  };
  const choices = Object.keys(UNITS).map((name) =>
    button(name, name, choose(name), { "aria-pressed": String(name === units.name) }),
  );
  return [
    html("div", { class: "segments", role: "group", "aria-label": "Units" }, choices),
    needsToken && !mayOperate && button("operate", "Sign in to operate", () => askForToken()),
    needsToken && button("sign-out", "Sign out", () => signOut()),
  ];
}

function turnAuditPage(beforeId) {
  const pages = poller.data.auditPages;
  if (!beforeId) pages.pop();
  else if (pages.at(-1) !== beforeId) pages.push(beforeId);
  poller.poll();
}

/** Between answers the data still ages, and a request that hangs must not leave the page looking live. */
function watch() {
  const view = document.hidden ? null : currentView();
  if (!view) return;
  if ((view.doubt?.kind ?? "") !== document.body.dataset.doubt) render();
  else showTiles(view);
}

connectSignIn(start);
connectOrders(
  () => poller.data,
  () => poller?.refresh(),
);
connectTimeline(render);
document.addEventListener("visibilitychange", () => document.hidden || poller?.poll());
window.addEventListener("online", () => poller?.poll());
setInterval(watch, WATCH_MS);
start();
