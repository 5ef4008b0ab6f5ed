// The diagram of the Portici rig. The heater and the lower coil are on the left, the fan coil and the upper coil are on
// the right, and the hot-water draw is at the top.
import { formatQuantity, setText, svg } from "./dom.js";

const TANK = { x: 156, y: 72, width: 108, height: 280 };
const MIN_FLOW_KG_S = 0.005;
// Pairs of a temperature in °C and its colour. The colours are pale, so that dark text and red alarms are easy to see.
const COLOUR_SCALE = [[15, [150, 178, 208]], [45, [226, 230, 232]], [65, [236, 208, 172]], [85, [216, 150, 112]]];

function temperatureColour(celsius) {
  const upper = Math.max(COLOUR_SCALE.findIndex(([limit], index) => celsius <= limit || index === COLOUR_SCALE.length - 1), 1);
  const [[low, cool], [high, warm]] = COLOUR_SCALE.slice(upper - 1);
  const share = Math.min(Math.max((celsius - low) / (high - low), 0), 1);
  return `rgb(${cool.map((part, index) => Math.round(part + share * (warm[index] - part))).join(" ")})`;
}

const coil = (x, width, top) => svg("path", { class: "coil", d: `M${x} ${top}${` l${width} 10 l${-width} 10`.repeat(6)}` });

class Drawing {
  constructor(plant) {
    this.plant = plant;
    this.updates = [];
    this.units = Object.fromEntries(plant.points.map((point) => [point.name, point.unit]));
  }

  // Calls `show` with a reading and its unit at each update. The reading is that of `name`, or else of `place`.
  watch(place, element, show, name = this.plant.diagram[place]) {
    if (name) this.updates.push((status) => show(status.points[name] ?? status.meters[name], this.units[name] ?? "kW"));
    return element;
  }

  label(x, y, text, anchor = "middle") {
    return svg("text", { x, y, class: "label", "text-anchor": anchor }, text);
  }

  value(x, y, place, { anchor = "middle", prefix = "", name, words } = {}) {
    const text = svg("text", { x, y, class: "value", "text-anchor": anchor, "data-place": place });
    return this.watch(place, text, ({ value, quality }, unit) => {
      const hasNoFault = quality === "good" || quality === "unread";
      const shown = words && value !== null ? words[value >= 0.5 ? 1 : 0] : formatQuantity(value, unit);
      setText(text, hasNoFault ? prefix + shown : `? ${quality}`);
      text.classList.toggle("doubtful", !hasNoFault);
    }, name);
  }

  // Gives the element the class "on" while its reading is good and above the threshold.
  indicator(place, element, threshold) {
    return this.watch(place, element, ({ value, quality }) => element.classList.toggle("on", quality === "good" && value > threshold));
  }

  pipe(place, d) {
    return this.indicator(place, svg("path", { class: "pipe", d }), MIN_FLOW_KG_S);
  }

  pump(x, y, place, direction) {
    const body = this.indicator(place, svg("circle", { class: "part", cx: x, cy: y, r: 11 }), 0);
    return [body, svg("path", { class: "part", d: `M${x + 8 * direction} ${y} l${-12 * direction} -6 v12 z` })];
  }

  box(x, y, height, place) {
    return this.indicator(place, svg("rect", { class: "part box", x, y, width: 100, height, rx: 4 }), 0.4);
  }

  tank() {
    const height = TANK.height / this.plant.tank.length;
    const layers = this.plant.tank.flatMap((name, index) => {
      const y = TANK.y + TANK.height - (index + 1) * height;
      const layer = svg("rect", { ...TANK, y, height: height + 0.5, fill: "#fff", "data-layer": name });
      this.watch("", layer, ({ value, quality }) => layer.setAttribute("fill", quality === "good" ? temperatureColour(value) : "#fff"), name);
      return [layer, this.value(210, y + height / 2 + 4, name, { name })];
    });
    return [...layers, coil(156, 16, 212), coil(264, -16, 108), svg("rect", { ...TANK, class: "shell", rx: 3 })];
  }

  heaterCircuit() {
    return [
      this.pipe("generator_flow_kg_s", "M54 228 V212 H156 M156 332 H54 V310"),
      this.box(4, 228, 82, "heater_running"),
      this.label(54, 245, "Heater"),
      this.value(54, 263, "heater_running", { words: ["OFF", "ON"] }),
      this.value(54, 281, "heater_kw"),
      this.value(54, 299, "heater_setpoint_c", { prefix: "set " }),
      this.label(84, 185, "Outlet"), this.value(84, 202, "heater_outlet_c"),
      ...this.pump(118, 332, "generator_pump_pct", -1),
      this.label(36, 360, "Inlet"), this.value(36, 377, "heater_inlet_c"),
      this.label(116, 360, "Pump"), this.value(116, 377, "generator_pump_pct"), this.value(116, 394, "generator_flow_kg_s"),
    ];
  }

  fanCoilCircuit() {
    return [
      this.pipe("user_flow_kg_s", "M264 108 H366 V134 M366 200 V228 H264"),
      this.box(316, 134, 66, "fan_pct"),
      this.label(366, 152, "Fan coil"), this.value(366, 170, "fan_coil_kw"), this.value(366, 188, "fan_pct", { prefix: "fan " }),
      this.label(330, 82, "Supply"), this.value(330, 99, "fan_coil_inlet_c"),
      ...this.pump(308, 228, "user_pump_pct", -1),
      this.label(308, 256, "Pump"), this.value(308, 273, "user_pump_pct"), this.value(308, 290, "user_flow_kg_s"),
      this.label(384, 256, "Return"), this.value(384, 273, "fan_coil_outlet_c"),
    ];
  }

  hotWaterCircuit() {
    return [
      this.pipe("draw_flow_kg_s", "M210 72 V42 H14 m9 -6 l-9 6 l9 6 M410 384 H210 V352"),
      this.indicator("vm1_pct", svg("path", { class: "part", d: "M136 33 l24 18 v-18 l-24 18 z" }), 0),
      this.label(148, 12, "Valve VM1"), this.value(148, 28, "vm1_pct"),
      this.label(56, 12, "Hot water"), this.value(56, 28, "draw_c"),
      this.value(56, 66, "draw_flow_kg_s"), this.value(56, 83, "draw_kw"),
      this.label(350, 358, "Mains"), this.value(350, 375, "mains_c"),
      this.label(222, 64, "Tank", "start"),
    ];
  }
}

// Draws the diagram, and returns the function that updates it from a status.
export function drawDiagram(parent, plant) {
  const drawing = new Drawing(plant);
  const parts = [...drawing.heaterCircuit(), ...drawing.fanCoilCircuit(), ...drawing.hotWaterCircuit(), ...drawing.tank()];
  const label = "Diagram of the rig. Every point is also in the table below.";
  parent.append(svg("svg", { class: "diagram", viewBox: "0 0 420 400", role: "img", "aria-label": label }, ...parts));
  return (status) => drawing.updates.forEach((update) => update(status));
}
