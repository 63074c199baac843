// The plan as a table, with a row for each stretch that has one mode, one set of chillers and one kind of reason.

import { byId, flag, show, soft, table } from "./dom.js";
import { runsOf, stepsAround } from "./steps.js";
import { clock, msOf, weekday } from "./times.js";
import { percent, whole } from "./units.js";
import { modeName, sentence } from "./words.js";

const names = (step) => step.chillers.map(([name]) => name).join(", ") || "none";
const FIGURES = /\d[\d,]*(?: to \d[\d,]*)?(?= (?:kW|tons)\b)/g;
const gist = (step) => JSON.stringify([step.mode, names(step), step.reason.replace(FIGURES, "")]);

/** One sentence for reasons that differ only in their figures, with the range of each. */
function spanning(reasons) {
  const figures = reasons.map((reason) =>
    (reason.match(FIGURES) ?? []).map((figure) => figure.replaceAll(",", "").split(" to ").map(Number)),
  );
  let place = -1;
  return reasons[0].replace(FIGURES, () => {
    place += 1;
    const values = figures.flatMap((each) => each[place]);
    return [...new Set([Math.min(...values), Math.max(...values)])].map(whole).join(" to ");
  });
}

export function showPlan(view) {
  const { schedule, status, units } = view;
  const nowMs = msOf(status.time);
  const { steps } = stepsAround(nowMs, { schedule }, byId("whole-plan").checked);
  const runs = runsOf(
    steps.filter((step) => step.endMs > nowMs),
    (before, step) => gist(before) === gist(step),
  );
  const rows = runs.map((run) => {
    const [first] = run;
    return [
      `${weekday(first.time)} ${clock(first.time)}`,
      modeName(first.mode),
      names(first),
      percent(run.at(-1).soc),
      sentence(spanning(run.map((step) => units.sentence(step.reason)))),
    ];
  });
  show(
    "plan-notes",
    !schedule && soft("There is no plan at present."),
    schedule &&
      status.authority.holder !== "ice-mpc" &&
      soft("The plant is not following this plan: the BMS has control."),
    schedule?.fallback && flag(`Not the optimiser’s plan: ${schedule.fallback}.`),
    schedule?.warnings.map((warning) => flag(sentence(units.sentence(warning)))),
  );
  byId("plan-table").hidden = !rows.length;
  show("plan-table", table(["From", "Mode", "Chillers", "Ice after", "Why"], rows));
}
