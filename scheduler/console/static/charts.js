// Draws charts over time. Plotly is large, so it is loaded only when the first chart is drawn.
import { html, setText } from "./dom.js";

let loading;

export function loadPlotly() {
  loading ??= new Promise((load, fail) => {
    const error = () => {
      loading = undefined;
      fail(new Error("the chart library did not load"));
    };
    document.head.append(html("script", { src: "static/plotly.js", load, error }));
  });
  return loading;
}

// Plotly interprets some HTML tags in a label.
export const escapeHtml = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// A whole chart uses one UTC offset, so that a daylight-saving change causes no overlap or gap in a line.
export const timeLabel = (view, instant) => new Date(1000 * (instant + view.utc_offset_s)).toISOString().slice(0, -1);

export function offsetNote({ utc_offset_s: offset }) {
  return `Times are UTC${offset < 0 ? "−" : "+"}${new Date(1000 * Math.abs(offset)).toISOString().slice(11, 16)}.`;
}

// Creates or updates one chart for each item of `charts`. Zooming is enabled only if `onZoom` is given.
export async function drawCharts(parent, view, charts, onZoom) {
  await loadPlotly();
  while (parent.children.length > charts.length) {
    Plotly.purge(parent.lastChild.lastChild);
    parent.lastChild.remove();
  }
  await Promise.all(charts.map(async ({ title, unit, traces, shapes, height }, index) => {
    const isNew = !parent.children[index];
    if (isNew) parent.append(html("div", {}, html("h3"), html("div", { role: "img" })));
    const [heading, plot] = parent.children[index].children;
    const grid = { gridcolor: "#dfe2e5", zerolinecolor: "#b4bbc2", automargin: true };
    setText(heading, title);
    plot.ariaLabel = `Chart: ${title}`;
    await Plotly.react(plot, traces, {
      height, shapes, showlegend: true, hovermode: "x unified", paper_bgcolor: "transparent", plot_bgcolor: "transparent",
      margin: { l: 52, r: 8, t: 24, b: 36 },
      font: { family: "system-ui, sans-serif", size: 12, color: "#1d2329" },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
      dragmode: onZoom && !matchMedia("(pointer: coarse)").matches ? "zoom" : false,
      xaxis: { type: "date", range: [view.start, view.end].map((instant) => timeLabel(view, instant)), ...grid },
      yaxis: { title: { text: escapeHtml(unit) }, fixedrange: true, ...grid },
    }, { responsive: true, displayModeBar: false, doubleClick: false, showTips: false });
    if (isNew && onZoom) {
      plot.on("plotly_relayout", (change) => {
        if (change["xaxis.range[0]"]) onZoom(change["xaxis.range[0]"], change["xaxis.range[1]"]);
      });
    }
  }));
}
