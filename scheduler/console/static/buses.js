// The diagram of any plant. Each bus is a vertical line, and each component is a row with a branch to each of its buses.
import { formatQuantity, html, setText, svg } from "./dom.js";

const ROW = 54;
const TOP = 30;
const BOX = 150;
const BUS = 92;
const AHEAD = 96;
const MIN_FLOW_KW = 0.05;
const KINDS = { chp: "CHP", pv: "PV", heat_pump: "heat pump", absorption_chiller: "absorption chiller", storage: "store" };
// A value that is not measured always carries a mark, so that it differs by more than its style.
const MARKS = { measured: "", derived: "≈ ", planned: "plan " };

const shorten = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);
const describe = ({ value, basis }, unit) => MARKS[basis] + formatQuantity(unit === "kW" ? Math.abs(value) : value, unit);

function stateText(component, state, unit) {
  const kind = KINDS[component.kind] ?? component.kind;
  if (state?.level_kwh) {
    const share = component.capacity_kwh ? `, ${Math.round((100 * state.level_kwh.value) / component.capacity_kwh)} %` : "";
    return describe(state.level_kwh, "kWh") + share;
  }
  if (unit) return `${kind}, ${unit.state === "failed" ? "▲ " : ""}${unit.state}`;
  return state?.on ? `${kind}, ${MARKS[state.on.basis]}${state.on.value >= 0.5 ? "running" : "off"}` : kind;
}

function aheadPath(values, x, y) {
  const low = Math.min(0, ...values);
  const span = Math.max(0, ...values) - low || 1;
  const height = (value) => (y + 36 - (32 * (value - low)) / span).toFixed(1);
  return `M${x} ${height(0)}${values.map((value) => ` V${height(value)} h${AHEAD / 48}`).join("")} V${height(0)} z`;
}

// Returns the elements of one branch, and the function that updates it. The branches of a row lie one above the other.
function branch(bus, x, y) {
  const line = svg("path", { class: "pipe", d: `M${BOX} ${y} H${x}` });
  const arrow = svg("path", { class: "arrow" });
  const text = svg("text", { x: x - 9, y: y - 6, class: "value", "text-anchor": "end", "data-bus": bus });
  const update = (state) => {
    const flow = state?.flows[bus];
    const isFlowing = Math.abs(flow?.value ?? 0) > MIN_FLOW_KW;
    setText(text, flow ? describe(flow, "kW") : "—");
    text.classList.toggle("planned", flow?.basis === "planned");
    line.classList.toggle("on", isFlowing);
    line.classList.toggle("planned", flow?.basis === "planned");
    const [tip, back] = flow?.value > 0 ? [x - 3, -10] : [BOX + 1, 10];
    arrow.setAttribute("d", isFlowing ? `M${tip} ${y} l${back} -5 v10 z` : "");
  };
  return [[line, arrow, svg("circle", { class: "joint", cx: x, cy: y, r: 4 }), text], update];
}

function row(component, y, busX, aheadX) {
  const box = svg("rect", { class: "part box", x: 2, y, width: BOX - 2, height: ROW - 12, rx: 4 });
  const fill = svg("rect", { class: "fill", x: 3, y: y + ROW - 18, width: 0, height: 5 });
  const detail = svg("text", { x: 9, y: y + 32, class: "label", "data-state": "" });
  const ahead = svg("path", { class: "ahead" });
  const buses = [...component.buses].sort((first, second) => busX[first] - busX[second]);
  const branches = buses.map((bus, index) => branch(bus, busX[bus], y + ((ROW - 12) * (index + 1)) / (buses.length + 1) + 6 * index));
  const name = svg("text", { x: 9, y: y + 16, class: "value" }, shorten(component.name, 19));
  const group = svg("g", { "data-component": component.name }, svg("title", {}, component.name), box, fill, name, detail, ahead, ...branches.flatMap(([parts]) => parts));
  const update = (status) => {
    const state = status.components[component.name];
    const unit = status.units[component.name];
    setText(detail, stateText(component, state, unit));
    detail.classList.toggle("doubtful", unit?.state === "failed");
    box.classList.toggle("on", unit ? unit.state === "running" : state?.on?.basis !== "planned" && state?.on?.value >= 0.5);
    const share = state?.level_kwh && component.capacity_kwh ? state.level_kwh.value / component.capacity_kwh : 0;
    fill.setAttribute("width", (BOX - 4) * Math.min(Math.max(share, 0), 1));
    const planned = state?.ahead ?? [];
    ahead.setAttribute("d", aheadPath(planned.every((value) => value <= 0) ? planned.map(Math.abs) : planned, aheadX, y));
    branches.forEach(([, updateBranch]) => updateBranch(state));
  };
  return [group, update];
}

// Draws the diagram, and returns the function that updates it from a status.
export function drawBuses(parent, plant) {
  const busX = Object.fromEntries(plant.buses.map(({ name }, index) => [name, BOX + 14 + BUS * (index + 1)]));
  const aheadX = BOX + 46 + BUS * plant.buses.length;
  const width = aheadX + AHEAD + 2;
  const height = TOP + ROW * plant.components.length;
  const lines = plant.buses.flatMap(({ name, carrier }) => [
    svg("path", { class: `bus ${carrier}`, d: `M${busX[name]} ${TOP - 8} V${height - 6}` }),
    svg("text", { x: busX[name], y: 14, class: "label", "text-anchor": "middle" }, shorten(name, 13)),
  ]);
  const rows = plant.components.map((component, index) => row(component, TOP + ROW * index, busX, aheadX));
  const heading = svg("text", { x: aheadX + AHEAD, y: 14, class: "label", "text-anchor": "end" }, "Plan, next 12 h");
  const attributes = { class: "diagram buses", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Diagram of the buses and their flows." };
  const picture = svg("svg", attributes, heading, ...lines, ...rows.map(([group]) => group));
  picture.style.minWidth = `${0.7 * width}px`;
  picture.style.maxWidth = `${1.25 * width}px`;
  const legend = "A plain value is measured. ≈ marks a value that is derived from other meters. \"plan\" marks a value that is not measured.";
  parent.append(html("div", { class: "scroll" }, picture), html("p", { class: "note" }, legend));
  return (status) => rows.forEach(([, update]) => update(status));
}
