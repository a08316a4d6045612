"use strict";
const charts = JSON.parse(document.getElementById("charts").textContent);
const seriesMenu = document.getElementById("series");
const modelMenu = document.getElementById("model");
const MILLISECONDS_A_DAY = 86400000;
const ZONE_COLUMN = 3;

function unpack(text, Kind) {
  return Array.from(new Kind(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer));
}

// Names from the data go only into text nodes. Plotly would read them as markup.
function showSeries() {
  const chart = charts[seriesMenu.selectedIndex];
  const models = [...new Set(chart.lines.map((line) => line.model))];
  modelMenu.replaceChildren(...models.map((name) => new Option(name, name, false, name === chart.recommended)));
  document.getElementById("recommended").textContent =
    chart.recommended && models.length > 1 ? `Recommended: ${chart.recommended}` : "";
  showModel();
}

function showModel() {
  const chart = charts[seriesMenu.selectedIndex];
  const traces = [];
  for (const line of chart.lines.filter((each) => each.model === modelMenu.value)) {
    const outcome = chart.outcomes[line.outcome];
    const x = unpack(outcome.days, Int32Array).map((day) => day * MILLISECONDS_A_DAY);
    const realized = unpack(outcome.realized, Float32Array);
    const sign = line.side === "long" ? -1 : 1;
    if (!traces.length) traces.push({ name: "Return or P&L", x, y: realized, line: { color: "#aab3bd", width: 0.7 } });
    traces.push({
      name: `${+(100 * chart.level).toFixed(4)}% VaR, ${line.side}`,
      x,
      y: unpack(line.var, Float32Array).map((value) => sign * value),
      line: { color: sign < 0 ? "#1f5fa8" : "#6b4fa0", width: 1.2 },
    }, {
      name: `Hits, ${line.side} (${line.hits.length})`,
      x: line.hits.map((day) => x[day]),
      y: line.hits.map((day) => realized[day]),
      mode: "markers",
      marker: { color: "#b3261e", symbol: "x-thin", size: 6, line: { color: "#b3261e", width: 1.4 } },
    });
  }
  Plotly.react("chart", traces.map((trace) => ({ mode: "lines", ...trace })), {
    margin: { l: 55, r: 10, t: 10, b: 30 },
    font: { family: "system-ui, sans-serif", color: "#1c2530" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { type: "date", hoverformat: "%Y-%m-%d", gridcolor: "#eef1f4" },
    yaxis: { hoverformat: ".4~g", gridcolor: "#eef1f4", zeroline: false },
  }, { responsive: true, displayModeBar: false });

  const body = document.querySelector("#verdicts tbody");
  body.replaceChildren();
  for (const cells of chart.verdicts) {
    const row = body.insertRow();
    row.classList.toggle("shown", cells[0] === modelMenu.value);
    for (const text of cells) row.insertCell().textContent = text;
    row.cells[ZONE_COLUMN].className = cells[ZONE_COLUMN];
  }
}

seriesMenu.append(...charts.map((chart) => new Option(chart.name)));
seriesMenu.addEventListener("change", showSeries);
modelMenu.addEventListener("change", showModel);
showSeries();
