"use strict";
// Draws the charts of `describe` and `fit`, and switches between the views of a menu.
const figures = JSON.parse(document.getElementById("figures").textContent);

async function withArrays(trace) {
  const entries = Object.entries(trace).map(async ([key, value]) => (
    [key, value?.array === undefined ? value : await unpack(figures.arrays[value.array])]));
  return Object.fromEntries(await Promise.all(entries));
}

function axis({ title, ...options }) {
  return { title: { text: title ?? "", standoff: 6, font: { color: QUIET } }, hoverformat: ".4~g", ...options };
}

// A chart is drawn when its view is first shown, since a hidden one has no width.
async function drawIfShown(plot) {
  if (plot.closest("[hidden]")) return;
  const chart = figures.charts[plot.dataset.chart];
  const traces = await Promise.all(chart.traces.map(withArrays));
  // The reader may have changed the view while the arrays were unpacked.
  if (plot.closest("[hidden]") || plot.hasChildNodes()) return;
  await drawPlot(plot, traces, axis(chart.x), axis(chart.y), {
    margin: { l: 10, r: 12, t: 26, b: 10 },
    showlegend: traces.some((trace) => trace.showlegend),
    bargap: 0.15,
  });
  plot.dataset.ready = "";
}

const drawShown = () => document.querySelectorAll(".plot:empty").forEach(drawIfShown);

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
