const charts = [...document.querySelectorAll(".chart")];
const config = { responsive: true, displayModeBar: false, doubleClick: "reset" };
for (const chart of charts) {
  const figure = JSON.parse(chart.nextElementSibling.textContent);
  Plotly.newPlot(chart, figure.data, figure.layout, config).then(() => {
    // The charts share one time axis, so a zoom in one moves them all.
    chart.on("plotly_relayout", () => {
      const range = chart.layout.xaxis.range;
      for (const other of charts) {
        if (String(other.layout.xaxis.range) !== String(range)) Plotly.relayout(other, { "xaxis.range": [...range] });
      }
    });
  });
}
