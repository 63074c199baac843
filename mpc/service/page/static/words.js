// The operator's words for the API's names.

export const MODES = {
  charge: { name: "Making ice", meaning: "Chillers charge the store" },
  charge_and_cool: { name: "Make and cool", meaning: "The loop makes ice and cools the building" },
  chiller: { name: "Chillers only", meaning: "The ice is kept" },
  chiller_priority: { name: "Chiller priority", meaning: "Chillers up to a limit; ice takes the rest" },
  store_priority: { name: "Store priority", meaning: "Ice at a set rate; chillers take the rest" },
  ice: { name: "Ice only", meaning: "The ice carries the loop" },
  idle: { name: "Idle", meaning: "The ice loop is at rest" },
};

export const CONTROLS = {
  off: { name: "Off", meaning: "The BMS runs the plant. ice-mpc keeps recording, and makes no plans." },
  shadow: {
    name: "Shadow",
    meaning: "The BMS runs the plant. ice-mpc plans and shows what it would do, but commands nothing.",
  },
  auto: { name: "Auto", meaning: "ice-mpc runs the plant through the BMS, and hands it back if anything is in doubt." },
};

export const modeName = (mode) => MODES[mode]?.name ?? mode ?? "Unknown";
export const spaced = (words) =>
  words.replace(/\b(\w+_priority|charge_and_cool)\b/g, (mode) => mode.replaceAll("_", " "));
const capitalised = (words) => words.charAt(0).toUpperCase() + words.slice(1);
export const sentence = (words) => capitalised(words).replace(/\.?$/, ".");

/** The end is kept too, as it is often all that tells two names apart. */
export function shortened(name, most) {
  const [letters, kept] = [[...name], Math.floor(most / 3)];
  return letters.length <= most
    ? name
    : `${letters.slice(0, most - kept - 2).join("")}…${letters.slice(-kept).join("")}`;
}
