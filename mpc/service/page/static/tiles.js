// The figures to take in at a glance.

import { flag, html, show, soft, svg } from "./dom.js";
import { iceFlow } from "./equipment.js";
import { doubted, inDoubt, marked } from "./readings.js";
import { eventCapKw } from "./steps.js";
import { duration, msOf, when } from "./times.js";
import { standing } from "./trust.js";
import { known, percent, power } from "./units.js";
import { MODES, modeName } from "./words.js";

const OVER_CAP = 1.01; // a plan runs right at its cap, so less than this is noise
const COMFORT = {
  cool: ["Kept cool"],
  resting: ["Drawing no cooling"],
  boosting: ["▲ Cooling added", "warning"],
  warm: ["✖ Water too warm", "critical"],
  unknown: ["? Not known", "warning"],
};

export function showTiles(view) {
  show(
    "tiles",
    [comfortTile, modeTile, iceTile, powerTile, alarmTile, ageTile].map((tile) => tile(view)),
  );
}

function tile(id, { label, value, tone, old }, ...details) {
  const heading = html("h3", { class: "label" }, label, old && html("span", { class: "tag" }, "old"));
  const attributes = { id: `tile-${id}`, class: `card tile${old ? " old" : ""}`, "data-tone": tone };
  return html("div", attributes, heading, html("p", { class: "value" }, value), details);
}

/** A bar filled to `share`, with marks as [share, class]. */
function gauge(share, kind, marks) {
  const across = (part) => `${(100 * Math.min(Math.max(part, 0), 1)).toFixed(1)}%`;
  return svg(
    "svg",
    { class: "gauge", height: 20, "aria-hidden": "true" },
    svg("rect", { class: "track", y: 5, height: 10, width: "100%" }),
    svg("rect", { class: kind, y: 5, height: 10, width: across(share) }),
    marks.map(([at, name]) => svg("line", { class: name, x1: across(at), x2: across(at), y2: 20 })),
  );
}

function comfortTile({ status, units, doubt }) {
  const { comfort, temperatures } = status;
  const [value, tone] = COMFORT[doubt ? "unknown" : comfort.state];
  const figure = (words, point) =>
    point in status.readings &&
    html(
      "div",
      { "data-point": point, class: inDoubt(status, point) && "doubted" },
      html("dt", {}, words),
      html("dd", {}, marked(status, point, units.temperature(temperatures[point]))),
    );
  const [setpoint, limit] = [temperatures.setpoint_c, temperatures.warmest_supply_c].map(units.temperature);
  return tile(
    "comfort",
    { label: "Building", value, tone: !doubt && tone, old: doubt },
    html("dl", {}, figure("Supply", "supply_c"), figure("Return", "return_c"), figure("Glycol", "glycol_c")),
    soft(`Setpoint ${setpoint}; too warm above ${limit}`),
    !doubt && comfort.state !== "cool" && html("p", {}, comfort.message),
  );
}

function modeTile({ status, doubt }) {
  const { mode, advice, authority } = status;
  const asked = authority.holder === "ice-mpc" ? "Commanded" : "ice-mpc would choose";
  return tile(
    "mode",
    { label: "Plant mode", value: marked(status, "mode_status", modeName(mode)), old: doubt },
    soft(MODES[mode]?.meaning ?? "The BMS does not report it"),
    advice && advice.mode !== mode && html("p", {}, `${asked}: ${modeName(advice.mode)}`),
  );
}

function iceTile({ status, plant, units, doubt }) {
  const { ice } = status;
  return tile(
    "ice",
    { label: "Ice", value: percent(ice.soc), old: doubt },
    gauge(ice.soc ?? 0, "ice-level", plant.reserve ? [[plant.reserve, "mark"]] : []),
    html("p", {}, iceFlow(status, units)),
    known(ice.soc) && soft(units.stored(ice.stored_kwh), plant.reserve > 0 && `; reserve ${percent(plant.reserve)}`),
    known(ice.soc) && ice.sensor !== "good" && flag(`Estimated: the sensor is ${ice.sensor}`),
  );
}

/** The figures that site power is held against, as [class, words, kW, words if there is none]. */
function powerLimits({ status, events }) {
  const { cap_kw: capKw, peaks } = status.power;
  const eventKw = eventCapKw(events, msOf(status.time));
  const floored = (peak) => peak.floor_kw > peak.peak_kw;
  return [
    known(eventKw) && ["event", "Demand-response cap", eventKw],
    [
      "cap",
      status.authority.holder === "ice-mpc" ? "Plan’s cap now" : "Plan’s cap, if in control",
      capKw,
      status.advice ? "none" : "no plan",
    ],
    ...peaks.map((peak) => [
      "peak",
      `${floored(peak) ? "Billing floor" : "Month’s peak"}, ${peak.name}`,
      peak.billed_kw || null,
      "none yet",
    ]),
  ].filter(Boolean);
}

/** The meter bills the mean of a window, so a moment over the plan's own cap is no breach. */
function breach({ status, events }) {
  const meanKw = status.power.window_kw ?? status.power.site_kw;
  const passes = (capKw, kw = meanKw) => known(capKw) && kw > OVER_CAP * capKw;
  const eventKw = eventCapKw(events, msOf(status.time));
  const mean = `this demand window averages ${power(meanKw)}`;
  if (passes(eventKw)) return `Over the demand-response cap; ${mean}`;
  if (passes(eventKw, status.power.site_kw)) return "Over the demand-response cap at this moment";
  return status.authority.holder === "ice-mpc" && passes(status.power.cap_kw) && `Over the plan’s cap; ${mean}`;
}

function powerTile(view) {
  const [siteKw, limits, over] = [view.status.power.site_kw, powerLimits(view), !view.doubt && breach(view)];
  const fullKw = 1.1 * Math.max(siteKw ?? 0, ...limits.map(([, , kw]) => kw ?? 0), 1);
  const marks = limits.filter(([, , kw]) => known(kw)).map(([style, , kw]) => [kw / fullKw, `mark ${style}`]);
  const value = marked(view.status, "site_kw", power(siteKw));
  return tile(
    "power",
    { label: "Site power", value, old: view.doubt, tone: over && "warning" },
    gauge((siteKw ?? 0) / fullKw, "power-level", marks),
    over && flag(over),
    limits.map(([style, words, kw, none]) =>
      html(
        "p",
        { class: "pair" },
        html("span", { class: `key ${style}` }, words),
        html("b", {}, known(kw) ? power(kw) : none),
      ),
    ),
  );
}

function alarmTile({ status, doubt }) {
  if (doubt?.kind === "service") return tile("alarms", { label: "Alarms", value: "Unknown", old: true });
  const active = standing(status);
  const critical = active.some((alarm) => alarm.severity === "critical");
  const waiting = status.alarms.filter((alarm) => !alarm.acknowledged_at).length;
  const value = active.length ? `${critical ? "✖" : "▲"} ${active.length} active` : "None active";
  const tone = active.length > 0 && (critical ? "critical" : "warning");
  return tile("alarms", { label: "Alarms", value, tone }, waiting > 0 && html("p", {}, `${waiting} to acknowledge`));
}

function ageTile({ status, doubt, silentS }) {
  const [{ link, time, simulated }, doubts] = [status, doubted(status).length];
  const value = known(link.data_age_s) ? `${doubt ? "✖ " : ""}${duration(link.data_age_s + silentS)}` : "✖ No data";
  return tile(
    "age",
    { label: "Age of data", value, tone: doubt && "critical" },
    doubt
      ? html("p", {}, "Not live")
      : link.connected
        ? html("p", {}, simulated ? "From a simulator" : "Live from the BMS")
        : flag("The last poll failed"),
    !doubt && doubts > 0 && flag(`${doubts} in doubt`),
    doubt && link.read_at && soft(`Read at ${when(link.read_at, time)}`),
  );
}
