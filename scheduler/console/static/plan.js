// The page "Plan", with the plans for today and tomorrow and the measurements drawn over them.
import { get } from "./api.js";
import { drawCharts, offsetNote, timeLabel } from "./charts.js";
import { $, setText, showEvents } from "./dom.js";

// Draws a level as a line through the ends of the steps, and a mean as a staircase. The line stops at `until`.
function trace(view, track, name, values, style, until = Infinity) {
  const ends = view.edges.slice(1).map((end) => Math.min(end, until));
  const x = track.at_step_end ? ends : ends.flatMap((end, step) => [Math.min(view.edges[step], until), end - 1]);
  const y = track.at_step_end ? values : values.flatMap((value) => [value, value]);
  return { name, x: x.map((instant) => timeLabel(view, instant)), y, mode: "lines", yhoverformat: ".2f", ...style };
}

function measuredTrace(view, track) {
  const name = track.basis === "measured" ? "Measured" : "Derived from meters";
  return trace(view, track, name, track.measured, { line: { color: "#1d2329", width: 2 } }, view.now);
}

function chart(view, track) {
  const traces = [trace(view, track, "Plan", track.planned, { fill: "tozeroy", fillcolor: "#cfd4d9", line: { color: "#98a1aa", width: 1 } })];
  if (String(track.at_midnight) !== String(track.planned)) {
    traces.push(trace(view, track, "Plan at midnight", track.at_midnight, { line: { color: "#68727c", width: 1, dash: "dot" } }));
  }
  if (track.basis !== "planned") traces.push(measuredTrace(view, track));
  return { title: track.note.startsWith("Positive") ? `${track.title}. ${track.note}` : track.title, unit: track.unit, traces, shapes: [nowLine(view)], height: 180 };
}

function nowLine(view) {
  const now = timeLabel(view, view.now);
  return { type: "line", x0: now, x1: now, y0: 0, y1: 1, yref: "paper", line: { color: "#1d2329", width: 1, dash: "dash" } };
}

function accuracyText(period, accuracy) {
  if (!accuracy) return "";
  const percent = (share) => `${(100 * share).toFixed(1)} %`;
  const band = accuracy.coverage === null ? "" : `, and the band held ${percent(accuracy.coverage)} of the measurements`;
  return ` ${period} the error was ${percent(accuracy.error)} (seasonal naive: ${percent(accuracy.naive_error)})${band}.`;
}

function forecastChart(view, track) {
  const traces = [
    trace(view, track, "10 %", track.low, { line: { width: 0 }, showlegend: false }),
    trace(view, track, "10 to 90 %", track.high, { line: { width: 0 }, fill: "tonexty", fillcolor: "#dde1e5" }),
    trace(view, track, "Seasonal naive", track.naive, { line: { color: "#98a1aa", width: 1, dash: "dot" } }),
    trace(view, track, "Forecast", track.forecast, { line: { color: "#68727c", width: 1.5 } }),
  ];
  if (track.basis !== "planned") traces.push(measuredTrace(view, track));
  const days = track.recent && `In the ${Math.round(track.recent.hours / 24)} days before,`;
  const accuracy = accuracyText("Today", track.today) + accuracyText(days, track.recent);
  const title = [`Forecast of ${track.name}, by the model ${track.model}.${accuracy}`, ...track.notes].join(" ");
  return { title, unit: "kW", traces, shapes: [nowLine(view)], height: 200 };
}

function planEndNote(view) {
  const planEnd = view.edges.at(-1);
  if (!planEnd) return "There is no plan yet.";
  if (planEnd >= view.end) return "";
  return `The plan ends at ${timeLabel(view, planEnd).slice(0, 16).replace("T", " ")}.`;
}

export async function showPlan() {
  const view = await get("api/plan");
  setText($("plan-note"), `${planEndNote(view)} The dashed line marks the present time. ${offsetNote(view)}`);
  showEvents($("plans"), view.plans);
  const forecasts = view.forecasts.map((track) => forecastChart(view, track));
  await drawCharts($("tracks"), view, [...forecasts, ...view.tracks.map((track) => chart(view, track))]);
}
