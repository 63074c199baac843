// The ice loop's pipes, the modes in which each carries flow, and the places on them where a valve can stand.
// A plant file says in which modes a valve is open, not where it is. So a valve is drawn at the place that is open in
// just those modes, whatever its name.

const CHARGING = ["charge", "charge_and_cool"];
const SHARING = ["chiller_priority", "store_priority"];

export const OPEN_IN = {
  chillers: [...CHARGING, "chiller", ...SHARING],
  chillersAlone: [...CHARGING, "chiller"],
  chillersWithIce: SHARING,
  store: [...CHARGING, "ice", ...SHARING],
  storeAlone: ["ice"],
  storeBypassed: ["chiller"],
  recirculation: CHARGING,
  load: ["charge_and_cool", "chiller", "ice", ...SHARING],
  tempering: ["charge_and_cool"],
};

const SERIES_VALVES = [
  ["chillersAlone", "chillersWithIce", "storeAlone", "storeBypassed", "recirculation", "load", "tempering"],
  ["chillers", "storeAlone", "storeBypassed", "recirculation", "load", "tempering"],
];
const PARALLEL_VALVES = [
  ["chillersAlone", "chillersWithIce", "storeAlone", "storeBypassed", "tempering"],
  ["chillers", "store", "load", "tempering"],
];

/** The valves' names by place, or null unless each valve has a place of its own in one of the standard layouts. */
export function valvePlaces({ arrangement, valve_table: table }) {
  const [modes, names] = [Object.keys(table), Object.keys(table.idle)];
  const fits = (name) => (place) => modes.every((mode) => table[mode][name] === OPEN_IN[place].includes(mode));
  const placings = (arrangement === "parallel" ? PARALLEL_VALVES : SERIES_VALVES).map((places) =>
    Object.fromEntries(names.map((name) => [places.find(fits(name)), name]).filter(([place]) => place)),
  );
  return placings.find((placing) => Object.keys(placing).length === names.length) ?? null;
}

/** The mode whose path is live: the one reported, unless a valve that it needs is reported shut. */
export function flowingMode({ status: { mode, valves }, plant }) {
  return valves.some((valve) => plant.valve_table[mode]?.[valve.name] && valve.reported === false) ? null : mode;
}
