// The boxes of the schematic: each chiller, the absorption machine and the ice store.

import { svg } from "./dom.js";
import { marked } from "./readings.js";
import { known, percent, power } from "./units.js";
import { shortened } from "./words.js";

export const MACHINE = { width: 196, height: 94 };
export const STORE = { width: 160, height: 94 };
const NAME_LETTERS = 18;

export const text = (x, y, words, style = "") => svg("text", { x, y, class: style }, words);
const onOff = (state, unknown) => (known(state) ? (state ? "on" : "off") : unknown);

function remark(machine, differs, units) {
  const tank = "hot_tank_c" in machine && units.temperature(machine.hot_tank_c);
  if (machine.faulted && tank) return [`▲ Held off; tank ${tank}`, "warning"];
  if (machine.faulted) return ["✖ Faulted", "critical"];
  if (machine.out_of_service) return ["▲ Out of service", "warning"];
  if (differs) return ["≠ Not as commanded", "warning"];
  if (tank) return [`Hot tank ${tank}`, null];
  return [machine.commanded && `Setpoint ${units.temperature(machine.leaving_c)}`, null];
}

export function machineBox(machine, { status, units }) {
  const { name, commanded, reported } = machine;
  const isChiller = machine !== status.absorption;
  const point = (role) => (isChiller ? `chillers.${name}.${role}` : `absorption.${role}`);
  const differs = known(commanded) && known(reported) && commanded !== reported;
  const [note, tone] = remark(machine, differs, units);
  const state = marked(status, point("running"), onOff(reported, "unknown"));
  const cooling = marked(status, point("cooling_kw"), units.cooling(machine.cooling_kw));
  const electric = point("power_kw") in status.readings ? power(machine.power_kw) : "not metered";
  const advised = status.advice && isChiller && `Would command: ${onOff(status.advice.chillers_on.includes(name))}`;
  const drawing = svg(
    "g",
    { class: `machine${reported ? " running" : ""}`, "data-tone": tone, "data-name": name },
    svg("title", {}, name),
    svg("rect", { ...MACHINE, rx: 4 }),
    text(9, 19, `${known(reported) ? (reported ? "●" : "○") : "?"} ${shortened(name, NAME_LETTERS)}`, "name"),
    text(9, 37, `Reported: ${state}${reported && machine.cooling_kw >= 1 ? `, ${cooling}` : ""}`),
    text(9, 53, known(commanded) ? `Commanded: ${onOff(commanded)}` : advised || "Not commanded"),
    isChiller && text(9, 69, `Electric: ${marked(status, point("power_kw"), electric)}`),
    text(9, 86, note, tone ? "remark" : "note"),
  );
  return { drawing, ...MACHINE, running: reported };
}

export function iceFlow(status, units) {
  const { melt_kw: meltKw, charge_kw: chargeKw } = status.ice;
  if (meltKw >= 1) return marked(status, "melt_kw", `↓ Melting ${units.cooling(meltKw)}`);
  if (chargeKw >= 1) return marked(status, "charge_kw", `↑ Making ${units.cooling(chargeKw)}`);
  return known(meltKw) ? "Holding" : null;
}

export function storeBox({ status, units }) {
  const { ice } = status;
  const gauge = { x: 9, y: 29, width: STORE.width - 18, height: 18 };
  const drawing = svg(
    "g",
    { class: "store" },
    svg("rect", { ...STORE, rx: 4 }),
    text(9, 19, `Ice store ${percent(ice.soc)}`, "name"),
    svg("rect", { ...gauge, class: "melt", width: (Math.min(Math.max(ice.soc ?? 0, 0), 1) * gauge.width).toFixed(1) }),
    svg("rect", { ...gauge, class: "tank" }),
    text(9, 67, units.stored(ice.stored_kwh)),
    text(9, 85, iceFlow(status, units)),
  );
  return { drawing, ...STORE };
}
