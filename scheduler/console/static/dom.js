// Helpers that build elements and format values. Text from the plant file or the journal is never parsed as HTML.

export const $ = (id) => document.getElementById(id);

// An attribute whose value is a function becomes an event listener.
function populate(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) => populate(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  populate(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// The page is modified only if the content differs, so that a screen reader does not repeat it and the focus is kept.
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const renderedItems = new WeakMap();

// Rebuilds the element's children from `items`, if they have changed since the last call.
export function setItems(element, items, build) {
  const key = JSON.stringify(items);
  if (renderedItems.get(element) === key) return;
  renderedItems.set(element, key);
  const hadFocus = element.contains(document.activeElement);
  element.replaceChildren(...items.map(build));
  if (hadFocus) (element.querySelector("button") ?? document.querySelector("nav a")).focus({ preventScroll: true });
}

function decimalsFor(value, unit) {
  if (unit === "%" || Math.abs(value) >= 1000) return 0;
  if (unit === "kg/s") return 3;
  if (unit) return 1;
  return Number.isInteger(value) ? 0 : 2;
}

export function formatQuantity(value, unit) {
  if (value === null) return `— ${unit}`.trim();
  const digits = decimalsFor(value, unit);
  // Rounding before formatting prevents "-0.0".
  return `${(Number(value.toFixed(digits)) + 0).toFixed(digits)} ${unit}`.trim();
}

// The server writes times in the site's time zone, and they are shown as written.
export const dateAndTime = (iso) => iso.slice(0, 19).replace("T", " ");
export const timeOfDay = (iso, now) => (iso.slice(0, 10) === now?.slice(0, 10) ? iso.slice(11, 16) : dateAndTime(iso).slice(0, 16));

export function showEvents(list, events) {
  setItems(list, events, ({ time, kind, source, message }) => {
    const isAlarm = kind === "trip" || kind === "alarm";
    const label = html("span", { class: isAlarm ? "fault" : "" }, `${isAlarm ? "▲ " : ""}${kind}: ${source}`);
    return html("li", {}, html("time", {}, dateAndTime(time)), label, html("span", {}, message));
  });
}
