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

function chart(view, track) {
  const traces = [trace(view, track, "Plan", track.planned, { fill: "tozeroy", fillcolor: "#cfd4d9", line: { color: "#98a1aa", width: 1 } })];
  if (String(track.at_midnight) !== String(track.planned)) {
    traces.push(trace(view, track, "Plan at midnight", track.at_midnight, { line: { color: "#68727c", width: 1, dash: "dot" } }));
  }
  if (track.basis !== "planned") {
    const name = track.basis === "measured" ? "Measured" : "Derived from meters";
    traces.push(trace(view, track, name, track.measured, { line: { color: "#1d2329", width: 2 } }, view.now));
  }
  const now = timeLabel(view, view.now);
  const nowLine = { type: "line", x0: now, x1: now, y0: 0, y1: 1, yref: "paper", line: { color: "#1d2329", width: 1, dash: "dash" } };
  return { title: track.note.startsWith("Positive") ? `${track.title}. ${track.note}` : track.title, unit: track.unit, traces, shapes: [nowLine], height: 180 };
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
  await drawCharts($("tracks"), view, view.tracks.map((track) => chart(view, track)));
}
