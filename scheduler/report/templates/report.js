// Draws the Plotly charts of a report. The JSON of each figure follows its element in the page.
const charts = [...document.querySelectorAll(".chart")];
const config = { responsive: true, displayModeBar: false, doubleClick: "reset" };
const axisGroupOf = (chart) => chart.closest("[data-own-axis]");

function drawChart(chart) {
  const figure = JSON.parse(chart.nextElementSibling.textContent);
  const title = chart.closest("figure").querySelector("h3").textContent;
  chart.closest("figure").querySelector("button").addEventListener("click", () => {
    Plotly.downloadImage(chart, { format: "svg", filename: title, width: 900, height: chart.clientHeight });
  });
  Plotly.newPlot(chart, figure.data, figure.layout, config).then(() => {
    // The charts of a group share a time axis, so zooming one of them zooms them all.
    chart.on("plotly_relayout", () => {
      const range = chart.layout.xaxis.range;
      const group = charts.filter((other) => other.layout && axisGroupOf(other) === axisGroupOf(chart));
      for (const other of group) {
        if (String(other.layout.xaxis.range) !== String(range)) Plotly.relayout(other, { "xaxis.range": [...range] });
      }
    });
  });
}

// A report may have hundreds of charts, so one in a collapsed section is drawn only when the section is opened.
function drawVisibleCharts() {
  charts.filter((chart) => !chart.layout && !chart.closest("details:not([open])")).forEach(drawChart);
}

document.addEventListener("toggle", drawVisibleCharts, true);
drawVisibleCharts();
