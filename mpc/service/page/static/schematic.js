// The plant as its file describes it: branches between a return and a supply header, one of them the ice loop.

import { show, svg } from "./dom.js";
import { MACHINE, STORE, machineBox, storeBox, text } from "./equipment.js";
import { OPEN_IN, flowingMode, valvePlaces } from "./pipework.js";
import { marked } from "./readings.js";
import { known } from "./units.js";
import { valveOnPipe } from "./valves.js";

const WIDTH = 520;
const [RETURN_X, SUPPLY_X] = [10, WIDTH - 10];
const [INLET_X, OUTLET_X] = [28, WIDTH - 28]; // the ends of the ice loop
const PITCH = MACHINE.height + 10;
const BUILDING_HEIGHT = 46;
const LANE = 36; // the height taken by a pipe with a valve and its name
const FORK = 24; // from a pipe's line to each of two valves side by side
const ARRANGEMENTS = {
  "chiller-upstream": "chillers upstream of the ice",
  "chiller-downstream": "chillers downstream of the ice",
  parallel: "chillers in parallel with the ice",
};

const pipe = (d, flowing, name) => svg("path", { d, class: flowing ? "pipe flowing" : "pipe", "data-pipe": name });
const arrow = (x, y, turn) =>
  svg("path", { d: "M-5 -6L6 0L-5 6z", class: "arrow", transform: `translate(${x} ${y}) rotate(${turn})` });
const placed = (box, x, middle) => svg("g", { transform: `translate(${x} ${middle - box.height / 2})` }, box.drawing);

export function showSchematic(view) {
  const { status, plant } = view;
  const makesIce = (chiller) => plant.chillers.find(({ name }) => name === chiller.name)?.makes_ice;
  const beside = [...status.chillers.filter((chiller) => !makesIce(chiller)), status.absorption].filter(Boolean);
  const loop = new IceLoop(view, status.chillers.filter(makesIce), BUILDING_HEIGHT + 18 + beside.length * PITCH);
  const branches = beside.map((machine, row) => {
    const y = BUILDING_HEIGHT + 18 + row * PITCH + MACHINE.height / 2;
    const path = `M${RETURN_X} ${BUILDING_HEIGHT / 2}V${y}H${SUPPLY_X}V${BUILDING_HEIGHT / 2}`;
    return [pipe(path, machine.reported), placed(machineBox(machine, view), (WIDTH - MACHINE.width) / 2, y)];
  });
  const served = loop.flows("load") || beside.some((machine) => machine.reported);
  const drawing = svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${loop.bottom + 2}`, role: "group", "aria-label": "Schematic" },
    loop.frame,
    [pipe(`M${RETURN_X} ${BUILDING_HEIGHT / 2}H${SUPPLY_X}`, served), loop.pipes, branches, loop.parts, building(view)],
  );
  drawing.dataset.arrangement = plant.arrangement;
  // Pipes share stretches, where a still one must lie under a live one.
  drawing.querySelectorAll(".pipe:not(.flowing)").forEach((still) => drawing.querySelector(".loop").after(still));
  show("schematic", drawing);
}

function building({ status, units }) {
  const [y, width] = [BUILDING_HEIGHT / 2, 230];
  const water = (x, name) => {
    const celsius = status.temperatures[`${name}_c`];
    const figure = marked(status, `${name}_c`, known(celsius) ? units.temperature(celsius) : "");
    return [arrow(x, y, 180), text(x, y - 11, `${name} ${figure}`, "note centred")];
  };
  const outdoors = `outdoors ${marked(status, "dry_bulb_c", units.temperature(status.dry_bulb_c))}`;
  return [
    [water(76, "return"), water(WIDTH - 76, "supply")],
    svg("rect", { class: "building", x: (WIDTH - width) / 2, y: 1, width, height: BUILDING_HEIGHT, rx: 4 }),
    text(WIDTH / 2, 20, `Building ${marked(status, "cooling_kw", units.cooling(status.cooling_kw))}`, "name centred"),
    known(status.dry_bulb_c) && text(WIDTH / 2, 38, outdoors, "note centred"),
  ];
}

/** Lays out the loop from `top` down. Each pipe is named by its key in `OPEN_IN`, which says when it is live. */
class IceLoop {
  pipes = [];
  parts = [];

  constructor(view, chillers, top) {
    [this.view, this.mode, this.places] = [view, flowingMode(view), valvePlaces(view.plant) ?? {}];
    [this.machines, this.store] = [chillers.map((chiller) => machineBox(chiller, view)), storeBox(view)];
    const { arrangement } = view.plant;
    let y = top + 24;
    if (this.places.tempering) {
      this.lay("tempering", `M${RETURN_X} ${(y += LANE) - 10}H${SUPPLY_X}`, WIDTH / 2, y - 10);
    }
    this.loadValveY = y + 14;
    this.bottom = arrangement === "parallel" ? this.inParallel(y) : this.inSeries(y, arrangement.endsWith("upstream"));
    this.frame = [
      svg("rect", { class: "loop", x: INLET_X - 8, y: top, width: OUTLET_X - INLET_X + 16, height: this.bottom - top }),
      text(INLET_X, top + 17, `Ice loop: ${ARRANGEMENTS[arrangement]}`, "note"),
    ];
  }

  flows(name) {
    return OPEN_IN[name].includes(this.mode);
  }

  /** A pipe, with its valve at (x, y) if the plant has one there. */
  lay(name, path, x, y, shape) {
    this.pipes.push(pipe(path, this.flows(name), name));
    if (x && this.places[name]) this.parts.push(valveOnPipe(this.view, this.places[name], x, y, shape));
  }

  toHeaders(inletY, outletY) {
    const [from, to] = [
      `M${RETURN_X} ${BUILDING_HEIGHT / 2}V${inletY}H${INLET_X}`,
      `M${OUTLET_X} ${outletY}H${SUPPLY_X}`,
    ];
    this.lay("load", `${from}${to}V${BUILDING_HEIGHT / 2}`, SUPPLY_X, this.loadValveY, "upright");
  }

  /** The chillers side by side, from `x` to `toX`. With none running, the glycol still passes through them. */
  bank(x, toX, middle) {
    const [reach, anyRuns] = [((this.machines.length - 1) * PITCH) / 2, this.machines.some((box) => box.running)];
    this.machines.forEach((box, row) => {
      const [y, live] = [middle - reach + row * PITCH, this.flows("chillers") && (box.running || !anyRuns)];
      this.pipes.push(pipe(`M${x} ${middle}V${y}H${toX}V${middle}`, live, "chillers"));
      this.parts.push(placed(box, (x + toX - box.width) / 2, y));
    });
  }

  inSeries(top, chillersFirst) {
    const height = this.machines.length * PITCH;
    const [over, middle, under] = [top + LANE - 10, top + LANE + height / 2, top + 2 * LANE + height - 12];
    const [bankWidth, storeWidth] = [MACHINE.width + 14, STORE.width + 16];
    const between = chillersFirst ? OUTLET_X - storeWidth : INLET_X + storeWidth;
    const halves = [
      [INLET_X, between],
      [between, OUTLET_X],
    ];
    const [chillers, store] = chillersFirst ? halves : halves.reverse();
    const bypass = (name, [from, to]) =>
      this.lay(name, `M${from} ${middle}V${under}H${to}V${middle}`, (from + to) / 2, under);
    this.toHeaders(middle, middle);
    this.lay("recirculation", `M${OUTLET_X} ${middle}V${over}H${INLET_X}V${middle}`, WIDTH / 2, over);
    this.bank(chillers[0], chillers[0] + bankWidth, middle);
    this.afterChillers(chillers[0] + bankWidth, chillers[1], middle);
    this.lay("store", `M${store[0]} ${middle}H${store[1]}`);
    this.parts.push(placed(this.store, store[0] + 8, middle));
    bypass("storeAlone", chillers);
    bypass("storeBypassed", store);
    return under + 18;
  }

  /** One valve, or two side by side where the chillers have one path alone and another with the ice. */
  afterChillers(from, to, y) {
    const [x, left, right] = [(from + to) / 2, from + 10, to - 10];
    if (!this.places.chillersAlone && !this.places.chillersWithIce)
      return this.lay("chillers", `M${from} ${y}H${to}`, x, y);
    for (const [name, side] of [
      ["chillersAlone", y - FORK],
      ["chillersWithIce", y + FORK],
    ]) {
      this.lay(name, `M${from} ${y}H${left}V${side}H${right}V${y}H${to}`, x, side);
    }
  }

  /** Ice is made with the flow through the store reversed. */
  inParallel(top) {
    const height = this.machines.length * PITCH;
    const [upper, lower] = [top + 6 + height / 2, top + 6 + height + PITCH / 2];
    const [ends, between] = [INLET_X + MACHINE.width + 14, (upper + lower) / 2];
    this.toHeaders(upper, upper);
    this.bank(INLET_X, ends, upper);
    this.lay("store", `M${INLET_X} ${upper}V${lower}H${ends + 70}`, ends + 35, lower);
    this.lay("chillers", `M${ends} ${upper}H${ends + 70}`, ends + 35, upper);
    this.parts.push(placed(this.store, INLET_X + 25, lower));
    const [cross, mix, last] = [ends + 70, ends + 130, OUTLET_X - 50];
    if (this.places.chillers || this.places.store || this.places.load || !Object.keys(this.places).length) {
      this.lay("store", `M${cross} ${lower}V${upper}`);
      this.lay("load", `M${cross} ${upper}H${OUTLET_X}`);
      return lower + PITCH / 2 + 4;
    }
    this.lay("chillersAlone", `M${cross} ${upper}V${lower}`, cross, between, "upright");
    this.lay(
      "chillersWithIce",
      `M${cross} ${upper}H${OUTLET_X}M${cross} ${lower}H${mix}V${upper}`,
      mix,
      upper,
      "mixing",
    );
    for (const [name, y] of [
      ["storeAlone", lower - FORK],
      ["storeBypassed", lower + FORK],
    ]) {
      this.lay(name, `M${cross} ${lower}H${mix + 30}V${y}H${OUTLET_X}V${upper}`, last, y);
    }
    return lower + PITCH / 2 + 4;
  }
}
