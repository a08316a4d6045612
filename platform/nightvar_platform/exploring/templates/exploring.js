"use strict";
const figures = JSON.parse(document.getElementById("figures").textContent);
const KINDS = { float32: Float32Array, float64: Float64Array };

function unpack(value) {
  if (value?.array === undefined) return value;
  const [kind, text] = figures.arrays[value.array];
  return Array.from(new KINDS[kind](Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer));
}

function axis({ title, ...own }) {
  return {
    title: { text: title ?? "", standoff: 6, font: { color: "#566270" } },
    automargin: true, gridcolor: "#eef1f4", zerolinecolor: "#d5dae0", hoverformat: ".4~g",
    ...own,
  };
}

// A chart is drawn when its view is first shown, since a hidden one has no width.
function drawShown() {
  for (const plot of document.querySelectorAll(".plot:empty")) {
    if (plot.closest("[hidden]")) continue;
    const chart = figures.charts[plot.dataset.chart];
    const traces = chart.traces.map((trace) =>
      Object.fromEntries(Object.entries(trace).map(([key, value]) => [key, unpack(value)])));
    Plotly.newPlot(plot, traces, {
      margin: { l: 10, r: 12, t: 26, b: 10 },
      font: { family: "system-ui, sans-serif", color: "#1c2530", size: 11 },
      showlegend: traces.some((trace) => trace.showlegend),
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
      bargap: 0.15,
      // On a touch screen a drag must scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      xaxis: axis(chart.x),
      yaxis: axis(chart.y),
    }, { responsive: true, displayModeBar: false });
  }
}

for (const select of document.querySelectorAll(".chooser select")) {
  select.selectedIndex = 0;
  select.addEventListener("change", () => {
    select.closest(".menu").querySelectorAll(".view").forEach((view, index) => {
      view.hidden = index !== select.selectedIndex;
    });
    drawShown();
    window.dispatchEvent(new Event("resize"));
  });
}
drawShown();
