"use strict";
// What every page with charts shares: unpacking the arrays of chart_data.py, and the look of a plot.
const [INK, QUIET, GREY, BLUE, PURPLE, AMBER, RED] = ["#1c2530", "#566270", "#aab3bd", "#1f5fa8", "#6b4fa0", "#c98a00", "#b3261e"];
const MILLISECONDS_A_DAY = 86400000;

async function unpack([kind, droppedBits, text]) {
  const packed = new Blob([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))]);
  const stream = packed.stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 4;
  let value = 0;
  const integers = Int32Array.from({ length: count }, (_, i) => {
    const step = planes[i] | planes[count + i] << 8 | planes[2 * count + i] << 16 | planes[3 * count + i] << 24;
    return (value += (step >>> 1) ^ -(step & 1));
  });
  if (kind === "real") return Array.from(new Float32Array(integers.map((bits) => bits << droppedBits).buffer));
  return Array.from(integers, (whole) => (kind === "days" ? whole * MILLISECONDS_A_DAY : whole));
}

function drawPlot(element, traces, xaxis, yaxis, layout) {
  const grid = { gridcolor: "#eef1f4", zerolinecolor: "#d5dae0", automargin: true };
  return Plotly.newPlot(element, traces, {
    font: { family: "system-ui, sans-serif", color: INK, size: 11 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    // On a touch screen a swipe must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: { ...grid, ...xaxis },
    yaxis: { ...grid, ...yaxis },
    ...layout,
  }, { responsive: true, displayModeBar: false, showTips: false });
}
