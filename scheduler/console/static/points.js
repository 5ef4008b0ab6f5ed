// The tables of meters and points, which can show any plant.
import { html, formatQuantity, setText } from "./dom.js";

function remark({ quality, held, command }, unit, isManual) {
  if (quality === "unread") return command === null ? "" : `not read; its command is ${formatQuantity(command, unit)}`;
  if (quality !== "good") return `? ${quality}`;
  if (held) return "held safe";
  return isManual ? "◆ manual" : "";
}

function row({ name, unit, range }, updates) {
  const value = html("td", { class: "value", "data-point": name });
  const note = html("td");
  const gauge = html("div", range ? { class: "gauge", title: `${range[0]} to ${range[1]} ${unit}` } : {});
  updates.push((status) => {
    const reading = status.points[name] ?? status.meters[name];
    const isGood = reading.quality === "good";
    setText(value, formatQuantity(reading.value, unit));
    setText(note, remark(reading, unit, status.overrides.some((each) => each.target === `actuator.${name}`)));
    for (const cell of [value, note]) cell.classList.toggle("doubtful", !isGood && reading.quality !== "unread");
    note.title = reading.cause ?? "";
    if (range) gauge.style.setProperty("--share", `${isGood ? (100 * (reading.value - range[0])) / (range[1] - range[0]) : 0}%`);
  });
  return html("tr", {}, html("th", { scope: "row" }, name), value, html("td", { class: "span" }, gauge), note);
}

// Draws the tables, and returns the function that updates them from a status.
export function drawPoints(parent, plant, meters) {
  const groups = new Map([["Heat meters", meters.map((name) => ({ name, unit: "kW" }))]]);
  const updates = [];
  for (const point of plant.points) {
    const title = `${point.is_actuator ? "Actuators" : "Sensors"} on ${point.connection}`;
    groups.set(title, [...(groups.get(title) ?? []), point]);
  }
  for (const [title, points] of groups) {
    parent.append(html("table", {}, html("caption", {}, title), html("tbody", {}, ...points.map((each) => row(each, updates)))));
  }
  return (status) => updates.forEach((update) => update(status));
}
