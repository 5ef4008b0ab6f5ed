// The page "Now", with the alarms, the present state of the rig, and the manual controls.
import { askToConfirm, sendAction } from "./api.js";
import { MODES, describeUnit } from "./banner.js";
import { drawBuses } from "./buses.js";
import { drawDiagram } from "./diagram.js";
import { $, html, formatQuantity, setItems, setText, timeOfDay } from "./dom.js";
import { drawPoints } from "./points.js";

const SPEEDS = [1, 10, 60, 300, 1800];

function alarmRow({ id, when, kind, source, message, count, acknowledged, active }) {
  let state = when;
  if (count > 1) state += `, ${count} times`;
  if (active) state += ", active";
  else if (kind === "trip") state += ", cleared";
  const text = html("div", {}, html("strong", {}, `▲ ${source}`), ` (${state}): ${message}`);
  const button = html("button", { type: "button", click: () => sendAction("acknowledge", { id }) }, "Acknowledge");
  return html("li", { class: active ? "alarm" : "" }, text, acknowledged ? html("span", { class: "note" }, "Acknowledged") : button);
}

function resetRow(target) {
  const click = async () => {
    if (await askToConfirm(`Reset ${target}? Do this only after the cause is repaired. The equipment may start at once.`)) {
      sendAction("reset", { target });
    }
  };
  const text = `${target} ${target.startsWith("interlock.") ? "is latched" : "has failed at least once"}`;
  return html("li", {}, html("div", {}, text), html("button", { type: "button", click }, "Reset…"));
}

function showOperation(plant, status) {
  const { today, next_switch: next } = status;
  const money = (measured, planned) => `${measured.toFixed(2)}\u00a0${plant.currency}, planned ${planned.toFixed(2)}\u00a0${plant.currency}`;
  const holding = Object.keys(status.interlocks).filter((name) => status.interlocks[name]);
  const strategy = plant.control ? "" : ` (${plant.strategy}${status.planning ? ", replanning" : ""})`;
  setText($("mode"), `${MODES[status.mode]}${strategy}`);
  setText($("next-switch"), next ? `${next.unit} ${next.on ? "on" : "off"} at ${timeOfDay(next.time, status.time)}` : "None planned");
  setText($("cost"), today ? money(today.cost, today.planned_cost) + (today.basis === "planned" ? " (partly from the plan)" : "") : "—");
  setText($("adjusted-cost"), today ? money(today.adjusted_cost, today.planned_adjusted_cost) : "—");
  setText($("interlocks"), holding.length ? `${plant.shadow ? "Would hold" : "Holding"} outputs safe: ${holding.join(", ")}` : "None is holding an output");
  const units = Object.entries(status.units).map(([name, unit]) => [describeUnit(name, unit, status.time), unit.state === "failed"]);
  setItems($("units"), units.length ? units : [[plant.shadow ? "Under the plant's own control" : "None is switched", false]], ([text, isFailed]) =>
    html("div", { class: isFailed ? "fault" : "" }, `${isFailed ? "▲ " : ""}${text}`));
  setItems($("resets"), status.resettable, resetRow);
  setItems($("links"), status.links, ({ name, protocol, state, cause }) =>
    html("div", { class: cause ? "fault" : "" }, `${cause ? "▲ " : ""}${name} (${protocol}): ${state}`));
}

// Sets up the override form, and returns the function that updates the list of overrides.
function startOverrides(plant) {
  const form = $("override");
  const fields = form.elements;
  const chosen = () => plant.settables[fields.target.selectedIndex];
  const showRange = () => {
    const { least, most, unit, is_engine } = chosen();
    const span = least === most ? most : `${+least.toFixed(3)} to ${most}`;
    setText($("override-range"), `${is_engine && least ? "0 or " : ""}${span} ${unit}`.trim());
  };
  fields.target.append(...plant.settables.map(({ target }) => html("option", {}, target)));
  form.closest("section").hidden = !plant.settables.length;
  if (plant.settables.length) showRange();
  fields.target.addEventListener("change", showRange);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const { target, unit } = chosen();
    const value = fields.value.valueAsNumber;
    const minutes = fields.minutes.valueAsNumber;
    const setting = `${value} ${unit}`.trim();
    if (await askToConfirm(`Set ${target} to ${setting} for ${minutes} min?`)) {
      sendAction("override", { target, value, seconds: 60 * minutes });
    }
  });
  return (status) => setItems($("overrides"), status.overrides.map((each) => ({ ...each, until: timeOfDay(each.until, status.time) })),
    ({ target, value, until }) => {
      const text = `◆ ${target} = ${formatQuantity(value, plant.settables.find((each) => each.target === target).unit)}, until ${until}`;
      return html("li", {}, html("div", {}, text), html("button", { type: "button", click: () => sendAction("release", { target }) }, "Release"));
    });
}

function showSimulationControls(training) {
  $("training").hidden = !training;
  if (!training) return;
  const speeds = [...new Set([...SPEEDS, training.speed])].map((speed) => [speed, speed === training.speed]);
  setItems($("speed"), speeds, ([speed, isSet]) => new Option(speed ? `${speed} × real time` : "No limit", speed, false, isSet));
  setItems($("faults"), training.faults.map(({ name, label }) => [name, label]), ([name, label]) => {
    const click = ({ target }) => sendAction("twin/fault", { name, on: target.ariaPressed !== "true" });
    return html("button", { type: "button", click }, label);
  });
  training.faults.forEach(({ on, label }, index) => {
    $("faults").children[index].ariaPressed = on;
    setText($("faults").children[index], on ? `▲ ${label}` : label);
  });
}

// Builds the page, and returns the function that updates it from a status.
export function startNow(plant, firstStatus) {
  const meters = Object.keys(firstStatus.meters);
  const updates = [startOverrides(plant)];
  if (plant.diagram) updates.push(drawDiagram($("picture"), plant));
  updates.push(drawBuses($("buses"), plant));
  updates.push(drawPoints($("all-points").querySelector("div"), plant, meters));
  $("all-points").hidden = false;
  $("speed").addEventListener("change", ({ target }) => +target.value && sendAction("twin/speed", { speed: +target.value }));
  return (status) => {
    updates.forEach((update) => update(status));
    $("alarms").hidden = !status.alarms.length;
    setItems($("alarms").querySelector("ul"), status.alarms.map((each) => ({ ...each, when: timeOfDay(each.time, status.time) })), alarmRow);
    showOperation(plant, status);
    showSimulationControls(status.training);
  };
}
