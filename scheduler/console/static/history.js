// The page "History", with the trends, daily reports and events of any period.
import { get } from "./api.js";
import { escapeHtml, drawCharts, loadPlotly, offsetNote, timeLabel } from "./charts.js";
import { $, html, setItems, setText, showEvents } from "./dom.js";

const PERIODS = { "1 h": 1, "6 h": 6, "24 h": 24, "7 days": 168, "30 days": 720 };
// The colours are muted, so the lines also differ in their dash patterns.
const LINE_COLOURS = ["29,35,41", "62,102,140", "132,112,84", "84,120,108", "120,104,140", "128,136,144"];
const DASHES = ["solid", "solid", "dot", "dash", "dashdot"];
let period = { hours: 24 };
let view;
let latestRequest = 0;

function defaultPoints(plant) {
  const { tank, diagram } = plant;
  if (diagram) return [tank.at(-1), tank[tank.length >> 1], tank[0], diagram.heater_outlet_c, diagram.heater_running];
  return plant.points.filter((point) => !point.is_actuator).slice(0, 5).map((point) => point.name);
}

function traces({ name, low, mean, high }, index, x) {
  const colour = LINE_COLOURS[index % LINE_COLOURS.length];
  const shared = { mode: "lines", legendgroup: name };
  // Each step's minimum and maximum are drawn as one thin line, because a filled band would hide gaps in the data.
  const extremes = { x: x.flatMap((at) => [at, at]), y: low.flatMap((value, step) => [value, high[step]]) };
  const line = { color: `rgb(${colour})`, width: index ? 1.5 : 2.2, dash: DASHES[index % DASHES.length] };
  return [
    { ...shared, ...extremes, showlegend: false, hoverinfo: "skip", line: { color: `rgba(${colour},0.25)`, width: 1.5 } },
    { ...shared, x, y: mean, name: escapeHtml(name), line },
  ];
}

function chartsOf(trend) {
  const x = trend.times.map((instant) => timeLabel(trend, instant));
  return [...new Set(trend.series.map((each) => each.unit))].map((unit) => ({
    title: unit ? `Points in ${unit}` : "Points with no unit",
    unit,
    height: unit ? 300 : 150,
    traces: trend.series.filter((each) => each.unit === unit).flatMap((each, index) => traces(each, index, x)),
  }));
}

const stepText = (seconds) => (seconds < 120 ? `${+seconds.toFixed(1)} s` : `${Math.round(seconds / 60)} min`);

function trendNote(trend) {
  return `Each line is the mean over ${stepText(trend.step_s)}. The pale line is the minimum and maximum. ${offsetNote(trend)}`;
}

function zoomTo(...labels) {
  // Plotly omits the trailing parts of a time that are zero.
  const padded = labels.map((label) => (label + "0000-00-00 00:00:00".slice(label.length)).slice(0, 19).replace(" ", "T"));
  const [start, end] = padded.map((time) => new Date(Date.parse(`${time}Z`) - 1000 * view.utc_offset_s).toISOString());
  selectPeriod({ start, end });
}

function selectPeriod(chosen = period) {
  period = chosen;
  showHistory().catch((error) => setText($("trend-note"), `▲ This period cannot be shown: ${error.message}.`));
}

// Only a period that ends now, and is at most a day long, is refreshed automatically.
export const isLivePeriod = () => period.hours <= 24;

export async function showHistory() {
  const request = ++latestRequest;
  const periodParameters = Object.entries(period);
  const points = [...$("chosen").querySelectorAll(":checked")].map((box) => ["point", box.value]);
  const query = new URLSearchParams([...periodParameters, ...points]);
  for (const button of $("periods").children) button.ariaPressed = PERIODS[button.textContent] === period.hours;
  $("download").href = `api/readings.csv?${query}`;
  $("trends").ariaBusy = true;
  const [trend, { events, more }, days] = await Promise.all([
    points.length ? get(`api/trend?${query}`) : null, get(`api/events?${new URLSearchParams(periodParameters)}`), get("api/days"), loadPlotly(),
  ]);
  if (request !== latestRequest) return; // a newer request has replaced this one
  view = trend;
  setText($("trend-note"), trend ? trendNote(trend) : "Choose a point.");
  if (more) {
    events.push({ time: events.at(-1).time, kind: "more", source: "journal", message: "Shorten the period to see earlier events." });
  }
  showEvents($("events"), events);
  setItems($("days"), days, (day) => html("a", { href: `reports/${day}`, target: "_blank" }, day));
  await drawCharts($("trends"), trend, trend ? chartsOf(trend) : [], zoomTo);
  $("trends").ariaBusy = false;
}

export function startHistory(plant) {
  const defaults = defaultPoints(plant);
  for (const [label, hours] of Object.entries(PERIODS)) {
    $("periods").append(html("button", { type: "button", click: () => selectPeriod({ hours }) }, label));
  }
  for (const { name } of plant.points) {
    const box = html("input", { type: "checkbox", value: name, change: () => selectPeriod() });
    box.checked = defaults.includes(name);
    $("chosen").append(html("label", {}, box, name));
  }
  $("period").addEventListener("submit", (event) => {
    event.preventDefault();
    selectPeriod(Object.fromEntries(new FormData(event.target)));
  });
}
