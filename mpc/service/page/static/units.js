// The API is SI. In US units cooling reads in tons; electric power is in kW in both.

const KW_PER_TON = 3.516853;
const UNKNOWN = "—";
const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });

export const known = (value) => value !== null && value !== undefined;
export const whole = (value) => WHOLE.format(Math.round(value) || 0);
const orUnknown = (format) => (value) => (known(value) ? format(value) : UNKNOWN);

export const power = orUnknown((kw) => `${whole(kw)} kW`);
export const percent = orUnknown((fraction) => `${whole(100 * fraction)}%`);
export const price = orUnknown((rate) => String(Number(rate.toPrecision(4))));

/** The tariff's currency is the user's own text, which need not be an ISO code. */
export const money = (amount, currency) => `${whole(amount).replace("-", "−")} ${currency}`;

// Only a figure that its own words show to be cooling is converted. Any other keeps its unit, and so stays true.
const COOLING_AFTER = /\b(melting|making ice at|chillers carry|machine carries) ([\d,]+(?: to [\d,]+)?) kW\b/gi;
const COOLING_BEFORE = /([\d,]+) kW(h?) (of (?:the )?load cannot be met)(?:, up to ([\d,]+) kW)?/g;
const TEMPERATURE = /\b(been above|water is above|water is at|glycol at) (-?[\d.]+) C\b/g;

const fahrenheit = (celsius) => `${(1.8 * celsius + 32).toFixed(1)} °F`;
const inTons = (figures) =>
  figures.replace(/[\d,]+/g, (figure) => whole(Number(figure.replaceAll(",", "")) / KW_PER_TON));

function sentenceInUs(sentence) {
  return sentence
    .replace(COOLING_AFTER, (_, words, kw) => `${words} ${inTons(kw)} tons`)
    .replace(COOLING_BEFORE, (_, amount, hours, words, mostKw) => {
      const most = mostKw ? `, up to ${inTons(mostKw)} tons` : "";
      return `${inTons(amount)} ${hours ? "ton-hours" : "tons"} ${words}${most}`;
    })
    .replace(TEMPERATURE, (_, words, celsius) => `${words} ${fahrenheit(Number(celsius))}`);
}

function system(name, kwPerUnit, coolingUnit, storedUnit, temperature, sentence) {
  return {
    name,
    kwPerUnit,
    coolingUnit,
    sentence,
    cooling: orUnknown((kw) => `${whole(kw / kwPerUnit)} ${coolingUnit}`),
    stored: orUnknown((kwh) => `${whole(kwh / kwPerUnit)} ${storedUnit}`),
    temperature: orUnknown(temperature),
  };
}

export const UNITS = {
  SI: system(
    "SI",
    1,
    "kW",
    "kWh",
    (celsius) => `${celsius.toFixed(1)} °C`,
    (sentence) => sentence,
  ),
  US: system("US", KW_PER_TON, "tons", "ton-hours", fahrenheit, sentenceInUs),
};
