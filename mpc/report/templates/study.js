// Saving and payback against size, side by side, for each section of the page.
const COLOURS = ["#0b62a4", "#e09f3e", "#3d7a4a", "#7d6b91", "#3fa7e0", "#8c7259", "#5b6b7b"];

function drawSizes(element, { currency, curves }, width) {
  const traces = curves.flatMap((curve, k) => {
    const color = COLOURS[k % COLOURS.length];
    const marker = { size: 9, symbol: curve.meets_load.map((met) => (met ? "circle" : "x")),
      color: curve.meets_load.map((met) => (met ? color : "#d62718")) };
    const common = { name: asText(curve.name), legendgroup: `${k}`, x: curve.sizes, mode: "lines+markers", line: { color }, marker };
    const payback = { ...common, y: curve.payback_years, xaxis: "x2", yaxis: "y2", showlegend: false };
    return [{ ...common, y: curve.yearly_saving }, ...(data.priced ? [payback] : [])];
  });
  const axis = (text, more) => ({ title: { text }, gridcolor: GRID, rangemode: "tozero", automargin: true, ...more });
  const across = curves[0].axis, whole = { tickformat: ",.0f" };
  return Plotly.react(element, traces, {
    ...LOOK, width: width ?? element.clientWidth, height: 340, margin: { l: 60, r: 10, t: 30, b: 44 }, showlegend: true,
    legend: { orientation: "h", y: 1.02, yanchor: "bottom" },
    xaxis: axis(across, { domain: [0, data.priced ? 0.45 : 1], ...whole }),
    yaxis: axis(`Saving, ${asText(currency)} a year`, whole),
    ...(data.priced && { xaxis2: axis(across, { domain: [0.55, 1], anchor: "y2", ...whole }), yaxis2: axis("Payback, years", { anchor: "x2" }) }),
  }, CONFIG);
}

keepDrawn((width) => document.querySelectorAll(".plot").forEach((element, k) => {
  if (data.plots[k].curves.length) drawSizes(element, data.plots[k], width);
}));
