// The status bar, which shows on every page whether there is a problem.
import { $, dateAndTime, setText, timeOfDay } from "./dom.js";

export const MODES = {
  waiting: "Waiting for the run to start",
  starting: "Starting; outputs are in the safe state",
  automatic: "Following the plan",
  manual: "Manual override",
  planning: "Planning; outputs are in the safe state",
  "no-plan": "No plan; outputs are in the safe state",
  tripped: "Tripped",
  stopped: "Stopped",
  stopping: "Ending; waiting for the units to stop",
  ended: "Ended",
  shadow: "Shadow mode; Portici only watches, and writes nothing",
};

export function nameControl(control) {
  MODES.automatic = `Following ${control ?? "the plan"}`;
}

export function describeUnit(name, { state, waiting_for, until }, now) {
  const wait = waiting_for ? `, waiting for ${waiting_for}${until ? ` (until ${timeOfDay(until, now)})` : ""}` : "";
  return `${name}: ${state}${wait}`;
}

// Returns the bar's CSS class, headline and detail. The most serious condition is tested first.
function describeStatus(status, isLost) {
  const lastStatus = status?.time ? `The last status is from ${dateAndTime(status.time)}.` : "";
  if (status?.mode === "ended") {
    return ["lost", "✕ The controller has ended", `It ${status.ending.replace(/^(failed|stopped|finished)/, "has $1")}.`];
  }
  if (isLost) return ["lost", "✕ No contact with the controller", `${lastStatus} The Stop button does not work now.`];
  if (status.stale) return ["lost", `✕ The controller has not reported for ${Math.round(status.age_s)} s`, lastStatus];
  const active = status.alarms.filter((alarm) => alarm.active);
  const first = active[0] ?? status.alarms[0];
  const count = `${status.alarms.length} alarm${status.alarms.length > 1 ? "s" : ""}`;
  const cause = first ? `${first.source}: ${first.message}` : "";
  if (status.stopped) {
    const timeAndOrigin = `At ${timeOfDay(status.stopped.time, status.time)}, from ${status.stopped.origin}.`;
    return [active.length ? "alarm" : "caution", first ? `■ Stopped, with ${count}` : "■ Stopped", `${timeAndOrigin} ${cause}`];
  }
  if (active.length) return ["alarm", `▲ ${status.mode === "tripped" ? "Tripped" : count}`, cause];
  if (first) return ["caution", `▲ ${count} to acknowledge`, cause];
  if (status.mode === "manual") return ["caution", "◆ Manual override", status.overrides.map((each) => each.target).join(", ")];
  if (status.ok) return ["", "✓ All is well", `${MODES[status.mode]}.`];
  if (status.mode !== "automatic") return ["", MODES[status.mode], ""];
  const badReading = Object.values(status.points).find((point) => point.cause);
  if (badReading) return ["caution", status.riding_through ? "▲ Bad reading; outputs are held" : "▲ Bad reading", badReading.cause];
  const units = Object.entries(status.units).filter(([, unit]) => !unit.ok);
  const detail = units.map(([name, unit]) => describeUnit(name, unit, status.time)).join("; ");
  const isSwitching = units.every(([, unit]) => unit.state === (unit.wanted ? "starting" : "stopping"));
  return isSwitching ? ["", MODES.automatic, detail] : ["caution", "◆ A unit does not follow the plan", detail];
}

export function showBanner(site, status, isLost) {
  const [level, headline, detail] = describeStatus(status, isLost);
  $("banner").className = level;
  setText($("headline"), headline);
  setText($("detail"), detail);
  setText($("date"), status?.time?.slice(0, 10) ?? "");
  setText($("time"), status?.time?.slice(11, 19) ?? "");
  $("resume").hidden = !status?.stopped;
  document.body.classList.toggle("stale", level === "lost");
  document.title = `${headline} · ${site}`;
}
