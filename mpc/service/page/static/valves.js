// The valves: each on its pipe where the pipework is a standard one, and all in a table beneath the schematic.

import { html, show, soft, svg } from "./dom.js";
import { valvePlaces } from "./pipework.js";
import { marked } from "./readings.js";
import { known, percent } from "./units.js";
import { shortened } from "./words.js";

const NAME_LETTERS = 8;
const BOW_TIE = "M-11 -8v16L11 -8v16z";

const openOrShut = (open) => (open ? "open" : "shut");
const differs = (valve) => known(valve.commanded) && known(valve.position) && valve.commanded !== valve.reported;

function reported(valve) {
  if (known(valve.reported)) return openOrShut(valve.reported);
  return known(valve.position) ? percent(valve.position) : "unknown";
}

function symbol(valve, shape) {
  const state = known(valve.reported) ? openOrShut(valve.reported) : "unsure";
  return svg(
    "g",
    { class: `valve ${state}`, transform: shape === "upright" && "rotate(90)" },
    svg("path", { d: shape === "mixing" ? `${BOW_TIE}M0 0l-8 11h16z` : BOW_TIE }),
    state === "shut" && svg("path", { d: "M0 -10v20" }),
  );
}

/** `shape` is "upright" on a vertical pipe, and "mixing" for a valve with a third port beneath it. */
export function valveOnPipe({ status }, name, x, y, shape) {
  const valve = status.valves.find((each) => each.name === name);
  const label = marked(
    status,
    `valves.${name}.position`,
    `${differs(valve) ? "≠ " : ""}${shortened(name, NAME_LETTERS)}`,
  );
  return svg(
    "g",
    {
      class: "on-pipe",
      "data-valve": name,
      "data-tone": differs(valve) && "warning",
      transform: `translate(${x} ${y})`,
    },
    svg("title", {}, `${name}: ${reported(valve)}`),
    symbol(valve, shape),
    svg("text", shape === "upright" ? { x: -13, y: 4, class: "end" } : { y: -13, class: "centred" }, label),
  );
}

const looseSymbol = (valve) =>
  svg("svg", { class: "loose", viewBox: "-20 -11 40 22", width: 40, height: 22, "aria-hidden": "true" }, symbol(valve));

export function showValves({ status, plant }) {
  const [{ valves, advice }, onPipes] = [status, valvePlaces(plant)];
  const row = (label, cell) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, label),
      valves.map((valve) => html("td", { "data-tone": differs(valve) && "warning" }, cell(valve))),
    );
  const head = html(
    "tr",
    {},
    html("td"),
    valves.map((valve) => html("th", { scope: "col" }, !onPipes && looseSymbol(valve), valve.name)),
  );
  const driven = valves.some((valve) => known(valve.commanded));
  const body = [
    row("Reported", (valve) =>
      html("b", {}, differs(valve) && "≠ ", marked(status, `valves.${valve.name}.position`, reported(valve))),
    ),
    driven && row("Commanded", (valve) => openOrShut(valve.commanded)),
    !driven && advice && row("Would command", (valve) => openOrShut(advice.valves[valve.name])),
  ];
  show(
    "valves",
    html("table", { "aria-label": "Valves" }, html("thead", {}, head), html("tbody", {}, body)),
    soft(
      valves.some(differs) && "≠ marks a valve that is not where it was commanded. ",
      onPipes
        ? "Valves are placed by the modes in which they open. Your pipework may differ."
        : "These valves fit no standard pipework, so they are not drawn on the pipes.",
    ),
  );
}
