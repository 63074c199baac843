// Which readings the service doubts, and what it has learnt about the plant.

import { byId, html, show, soft, table } from "./dom.js";
import { known, percent, power, whole } from "./units.js";
import { modeName, sentence } from "./words.js";

const QUALITIES = { doubtful: "Doubtful", bad: "Not believed", missing: "No valid reading" };
const SCALES = {
  store_capacity: "Ice capacity",
  melt_limit: "Fastest melt",
  charging_rate: "Ice-making rate",
  chiller_capacity: "Chiller capacity",
  chiller_efficiency: "Chiller efficiency",
};

export const inDoubt = (status, point) => status.readings[point]?.quality in QUALITIES;
export const doubted = (status) => Object.keys(status.readings).filter((point) => inDoubt(status, point));

/** A figure with "?" after it if its point is in doubt, or "≥" before it if the building may want more. */
export function marked(status, point, figure) {
  if (inDoubt(status, point)) return `${figure} ?`;
  return status.readings[point]?.quality === "lower_bound" ? `≥ ${figure}` : figure;
}

function asRead(point, value, units) {
  if (!known(value)) return "nothing";
  if (typeof value !== "number") return typeof value === "string" ? modeName(value) : value ? "on" : "off";
  if (point.endsWith("_c")) return units.temperature(value);
  if (/(cooling|melt|charge)_kw$/.test(point)) return units.cooling(value);
  if (point.endsWith("_kw")) return power(value);
  return /(^soc|\.position)$/.test(point) ? percent(value) : String(value);
}

export function showReadings({ status, units }) {
  const rows = doubted(status).map((point) => {
    const { value, quality, why } = status.readings[point];
    return [point, asRead(point, value, units), `${QUALITIES[quality]}. ${sentence(units.sentence(why))}`];
  });
  byId("readings").hidden = !rows.length;
  show("doubted", table(["Point", "The BMS gives", "Why it is marked “?”"], rows));
}

function difference(scale) {
  const points = whole(100 * Math.abs(scale - 1));
  return points === "0" ? "as filed" : `${points}% ${scale > 1 ? "higher" : "lower"}`;
}

export function showLearnt({ status }) {
  const pairs = Object.entries(status.correction).map(([name, scale]) =>
    html("div", {}, html("dt", {}, SCALES[name] ?? name.replaceAll("_", " ")), html("dd", {}, difference(scale))),
  );
  show(
    "scales",
    soft(pairs.length ? "Measured against the plant file. Plans allow for each difference." : "Nothing yet."),
    html("dl", {}, pairs),
  );
}
