// Who has control, how that was set, and why the plant is doing what it does.

import { button, byId, flag, html, show, soft } from "./dom.js";
import { askControl } from "./orders.js";
import { when } from "./times.js";
import { CONTROLS, sentence, spaced } from "./words.js";

const SOURCES = {
  guard: "The comfort guard has overruled the plan.",
  last_plan: "This is the last good plan, because a new one could not be made.",
  rule: "This comes from a simple rule, because a plan could not be made.",
};

export function showCommand(view) {
  const [tone, headline] = holder(view);
  byId("command").dataset.tone = tone;
  show("holder", headline);
  show("setting", setting(view));
  show("switch", view.mayOperate ? switches(view) : soft("Reading only. Changes need the operating token."));
  show("why", why(view));
}

function holder({ status, doubt }) {
  const [ours, auto] = [status.authority.holder === "ice-mpc", status.control.mode === "auto"];
  if (doubt?.kind === "service") return ["unknown", "? Who has control is not known"];
  if (doubt && auto) return ["unknown", "✖ ice-mpc cannot reach the plant"];
  if (ours) return ["ours", "● ice-mpc has control"];
  return auto ? ["waiting", "▲ The BMS has control, although Auto is set"] : ["bms", "○ The BMS has control"];
}

function setting({ status, units, doubt }) {
  const { control, authority, time } = status;
  const plain = authority.why.startsWith(`control is set to ${control.mode}`) && !authority.why.includes(";");
  return [
    !plain &&
      doubt?.kind !== "service" &&
      html("p", { class: "strong" }, sentence(spaced(units.sentence(authority.why)))),
    soft(
      `Set to ${CONTROLS[control.mode].name} since ${when(control.since, time)}, by ${control.actor}`,
      control.reason && [": ", html("q", {}, control.reason)],
    ),
  ];
}

function switches(view) {
  const buttons = Object.entries(CONTROLS).map(([mode, { name }]) =>
    button(`control-${mode}`, name, () => askControl(mode), {
      "aria-pressed": String(mode === view.status.control.mode),
    }),
  );
  return html("div", { class: "segments", role: "group", "aria-label": "Control" }, buttons);
}

/** Load that the plan cannot meet matters too much to wait further down the page. */
function shortfall({ status, schedule, units }) {
  const short = schedule?.steps.filter((step) => step.unmet_kw >= 0.5) ?? [];
  const most = units.cooling(Math.max(...short.map((step) => step.unmet_kw)));
  return (
    short.length > 0 &&
    flag(`The plan falls short of the forecast load by up to ${most}, first at ${when(short[0].time, status.time)}.`)
  );
}

function why(view) {
  const { status, units, doubt } = view;
  const { advice, authority, control } = status;
  if (!advice)
    return soft(control.mode === "off" ? "No plans are made while control is Off." : "There is no plan at present.");
  const lead = doubt ? "Last known plan:" : authority.holder === "ice-mpc" ? "Why:" : "If ice-mpc had control:";
  return [
    html("p", { class: "reason" }, html("b", {}, lead), " ", sentence(spaced(units.sentence(advice.reason)))),
    SOURCES[advice.source] && flag(SOURCES[advice.source]),
    shortfall(view),
  ];
}
