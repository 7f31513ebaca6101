// Draws each `data-chart` (see charts.py) with Plotly, which is fetched only where there is one.

import { offsetAt, wallTime, zoneAt } from "./times.js";

// Plotly adds a style sheet for its maps unless this id exists. The policy would refuse it.
const MAP_STYLES_ID = "9f215cf04c5486422605d13261cb87401f4e7763b6296af81e98efbc0130da53";
const SYMBOLS = { planned: "circle", coordred: "square", indivred: "diamond" };
const FILLS = { zero: "tozeroy", previous: "tonexty", band: "toself" };
const CONFIG = { displayModeBar: false, responsive: true, showTips: false };

let loading;

function plotly() {
  loading ??= new Promise((resolve, reject) => {
    document.head.append(Object.assign(document.createElement("meta"), { id: MAP_STYLES_ID }));
    const script = document.createElement("script");
    script.src = new URL("plotly.min.js", import.meta.url);
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      loading = undefined;
      reject(new Error("The chart could not be loaded."));
    };
    document.head.append(script);
  });
  return loading;
}

function durationAxis(ticks) {
  return { type: "log", tickvals: ticks.map(([minutes]) => minutes), ticktext: ticks.map(([, text]) => text), hoverformat: ".4~r", ticksuffix: " min" };
}

function figure(chart) {
  const style = getComputedStyle(document.body);
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
  const timed = "start" in chart;
  // Plotly knows no zones. One offset throughout keeps the axis even if the clocks change.
  const began = new Date(chart.start * 1000);
  const x = (minutes) => (timed ? wallTime(began.getTime() + minutes * 60000, offsetAt(began)) : minutes);
  const data = chart.series.map((series) => ({
    name: series.name,
    x: series.x.map(x),
    y: series.y,
    mode: series.fill === "band" ? "none" : series.marker ? "lines+markers" : "lines",
    line: { color: colour(series.role), dash: series.dash, shape: series.steps ? "hv" : "linear", width: series.dash ? 1.6 : 2.2 },
    marker: { size: 6, symbol: SYMBOLS[series.role] },
    fill: FILLS[series.fill],
    fillcolor: colour(series.role) + (series.fill === "band" ? "38" : "1f"),
    cliponaxis: false,
    ...(series.fill === "band" ? { hoverinfo: "skip" } : { hovertemplate: `%{y:,.4~r} ${chart.unit}` }),
  }));
  const brief = chart.series[0].x.at(-1) - chart.series[0].x[0] < 10; // Its ticks fall between whole minutes.
  const axis = { automargin: true, fixedrange: true, gridcolor: colour("line"), linecolor: colour("edge") };
  const layout = {
    margin: { l: 8, r: 10, t: 8, b: 8 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: style.fontFamily, size: 12, color: colour("soft") },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal", font: { color: colour("ink") } },
    dragmode: false,
    hovermode: "x unified",
    hoverdistance: timed ? 20 : 8, // Schemes have points at different durations, which must not mix.
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("line"), font: { color: colour("ink") } },
    xaxis: {
      ...axis,
      title: { text: timed ? `Time (${zoneAt(began)})` : chart.x_title, standoff: 8 },
      showgrid: false,
      showline: true,
      zeroline: false,
      ticks: "outside",
      tickcolor: colour("edge"),
      ...(timed ? { type: "date", tickformat: brief ? "%H:%M:%S" : "%H:%M", hoverformat: "%H:%M:%S" } : durationAxis(chart.log_ticks)),
    },
    yaxis: { ...axis, title: { text: `${chart.title} (${chart.unit})`, standoff: 8 }, nticks: 8, rangemode: timed ? "normal" : "tozero", zerolinecolor: colour("edge") },
  };
  const band = (name, fromS, untilS, fillcolor) => {
    const area = { x0: x(fromS / 60), x1: x(untilS / 60), yref: "paper", y0: 0, y1: 1 };
    return { ...area, type: "rect", layer: "below", fillcolor, line: { width: 0 }, name, showlegend: true };
  };
  layout.shapes = [];
  if (chart.lead_s) layout.shapes.push(band("Pre-heating", -chart.lead_s, 0, `${colour("promise")}14`));
  if (chart.event_s) layout.shapes.push(band("Event", 0, chart.event_s, `${colour("edge")}24`));
  return { data, layout, config: CONFIG };
}

export async function drawCharts(root) {
  for (const element of root.querySelectorAll("[data-chart]")) {
    try {
      const library = await plotly();
      if (element.isConnected) await library.react(element, figure(JSON.parse(element.dataset.chart)));
    } catch (error) {
      element.textContent = error.message;
      console.error(error);
    }
  }
}

// Let go of the listeners of charts that are about to leave the page.
export function dropCharts(root) {
  for (const element of root.querySelectorAll(".js-plotly-plot")) window.Plotly.purge(element);
}

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => drawCharts(document));
