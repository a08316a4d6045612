"use strict";
// Draws what charts.py packed. A report keeps its view after the # of its address, and `serve` after the ?.
const byId = (name) => document.getElementById(name);
const section = byId("charts");
const served = "served" in document.body.dataset;
const sources = new Map([...section.querySelectorAll("script[data-series]")].map(
  (script) => [decodeURIComponent(script.dataset.series), script]));
const ZONES = ["green", "amber", "red"];
const [INK, GREY, BLUE, PURPLE, AMBER, RED] = ["#1c2530", "#aab3bd", "#1f5fa8", "#6b4fa0", "#c98a00", "#b3261e"];
const LINES = [[BLUE, "solid"], [AMBER, "dash"], [PURPLE, "dot"], ["#12827a", "dashdot"], [INK, "longdash"]];
const DROPPED_BITS = 12;
const MILLISECONDS_A_DAY = 86400000;
const TIME = { type: "date", hoverformat: "%Y-%m-%d" };
let latestView = 0;

async function unpack(text) {
  const packed = new Blob([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))]);
  const stream = packed.stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 4;
  let value = 0;
  return Int32Array.from({ length: count }, (_, i) => {
    const step = planes[i] | planes[count + i] << 8 | planes[2 * count + i] << 16 | planes[3 * count + i] << 24;
    return (value += (step >>> 1) ^ -(step & 1));
  });
}

async function arraysOf(chart) {
  const arrays = await Promise.all(chart.arrays.map(unpack));
  return {
    whole: (number) => Array.from(arrays[number]),
    real: (number) => Array.from(new Float32Array(arrays[number].map((bits) => bits << DROPPED_BITS).buffer)),
    days: (number) => Array.from(arrays[number], (day) => day * MILLISECONDS_A_DAY),
  };
}

// Names from the data go into text nodes, or through this: Plotly would read them as markup.
const plain = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function plot(element, traces, xaxis, yaxis = {}, layout = {}) {
  const grid = { gridcolor: "#eef1f4", zeroline: false, automargin: true };
  return Plotly.newPlot(element, traces.map((trace) => ({ mode: "lines", ...trace })), {
    margin: { l: 40, r: 10, t: 10, b: 25 },
    font: { family: "system-ui, sans-serif", color: INK, size: 11 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    // On a phone a swipe must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: { ...grid, ...xaxis },
    yaxis: { ...grid, hoverformat: ",.3~r", exponentformat: "none", separatethousands: true, ...yaxis },
    ...layout,
  }, { responsive: true, displayModeBar: false, showTips: false });
}

function fillRows(table, rows) {
  const body = byId(table).tBodies[0];
  body.replaceChildren();
  return rows.map((cells) => {
    const row = body.insertRow();
    for (const text of cells) row.insertCell().textContent = text;
    return row;
  });
}

function drawReturns(shown, read) {
  const x = read.days(shown.days);
  const bound = (number) => read.real(number).map((value) => shown.sign * value);
  const hits = (name, days, values, symbol) => ({
    name: `${name} (${days.length})`, x: days.map((day) => x[day]), y: days.map((day) => values[day]),
    mode: "markers", marker: { color: RED, symbol, size: 7, line: { color: RED, width: 1.4 } },
  });
  const realized = read.real(shown.realized);
  const es = bound(shown.es);
  const traces = [
    { name: "Return or P&amp;L", x, y: realized, line: { color: GREY, width: 0.7 } },
    { name: `${shown.level} VaR`, x, y: bound(shown.var), line: { color: BLUE, width: 1.3 } },
    { name: "ES", x, y: es, line: { color: PURPLE, width: 1, dash: "dot" }, visible: es.some(Number.isFinite) },
    hits("Hits", read.whole(shown.hits), realized, "x-thin"),
  ];
  if ("actual" in shown) {
    traces.push(hits("Hits of actual P&amp;L", read.whole(shown.actualHits), read.real(shown.actual), "circle-open"));
  }
  return plot("chart", traces, { ...TIME, range: [x[0], x.at(-1) + (x.at(-1) - x[0]) / 150] });
}

function drawLight(shown, read) {
  const x = read.days(shown.days);
  const [counts, zones] = [read.whole(shown.exceptions), read.whole(shown.zones)];
  const fills = ["#cfe8d8", "#f7d77e", "#e8968f"].map((fillcolor, zone) => ({
    x, y: counts.map((count, day) => (zones[day] === zone ? count : 0)),
    fillpattern: { shape: ["", "/", "x"][zone], bgcolor: fillcolor, fgcolor: "#fff", size: 7, solidity: 0.2 },
    fill: "tozeroy", fillcolor, line: { width: 0, shape: "hv" }, hoverinfo: "skip",
  }));
  const line = {
    x, y: counts, text: zones.map((zone) => ZONES[zone]), line: { color: INK, width: 1, shape: "hv" },
    hovertemplate: "%{x}: %{y}, %{text}<extra></extra>",
  };
  const limits = shown.limits.map((y, i) => ({ y, name: ZONES[i + 1], color: [AMBER, RED][i] }));
  const top = 1.15 * counts.reduce((most, count) => Math.max(most, count), Math.max(1, ...shown.limits));
  return plot("light", [...fills, line], TIME, { range: [0, top] }, {
    showlegend: false,
    margin: { l: 40, r: 58, t: 10, b: 25 },
    shapes: limits.map(({ y, color }) => (
      { type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color, width: 1, dash: "dash" } })),
    annotations: limits.map(({ y, name }) => (
      { xref: "paper", x: 1, xanchor: "left", y, text: `${name} ${y}+`, showarrow: false, font: { size: 10 } })),
  });
}

function drawTransform(counts) {
  const [bins, days] = [counts.length, counts.reduce((sum, count) => sum + count)];
  const [even, spread] = [days / bins, 1.96 * Math.sqrt(days * (bins - 1)) / bins];
  const guide = (y, dash, name) => (
    { x: [0, 1], y: [y, y], name, showlegend: !!name, line: { color: INK, width: 1, dash }, hoverinfo: "skip" });
  return plot("pit", [
    { type: "bar", name: "Days", x: counts.map((_, i) => (i + 0.5) / bins), y: counts, marker: { color: "#8fb3dc" } },
    guide(even, "solid", "Expected"), guide(even + spread, "dot", "95% band"), guide(Math.max(even - spread, 0), "dot"),
  ], { range: [0, 1], tickformat: ".0%" }, { hoverformat: "," }, { bargap: 0.08 });
}

function drawRegimes(fit, read) {
  return plot("regimes", fit.regimes.map((number, k) => ({
    name: `Regime ${k + 1}`, x: read.days(fit.regimeDays), y: read.real(number), stackgroup: "all", line: { width: 0 },
    fillpattern: { shape: ["", "/", ".", "x", "-"][k % 5], bgcolor: ["#d5e3f3", "#8f7bb8", "#f0c75e", "#6dbab3", GREY][k % 5], fgcolor: INK, size: 6, solidity: 0.15 },
    fillcolor: "#d5e3f3",
  })), TIME, { range: [0, 1], tickformat: ".0%", hoverformat: ".1%" });
}

function drawPaths(fit, read) {
  // All are placed before any is drawn, so that each knows its width.
  const places = fit.parameters.map(([name]) => {
    const figure = byId("paths").appendChild(document.createElement("figure"));
    figure.appendChild(document.createElement("figcaption")).textContent = name;
    return figure.appendChild(Object.assign(document.createElement("div"), { className: "plot" }));
  });
  return fit.parameters.map(([, number], i) => {
    const y = read.real(number);
    const constant = y.every((value) => value === y[0]);
    return plot(places[i], [{ x: read.days(fit.days), y, line: { color: BLUE, width: 1.2 } }],
      { ...TIME, nticks: 4 }, constant ? { tickvals: [y[0]], ticktext: [y[0].toPrecision(3)] } : { nticks: 4, exponentformat: "power" });
  });
}

function drawMembers(shown, fit, read) {
  fillRows("members", shown.members);
  return plot("parts", shown.parts.map(([name, number], i) => ({
    name: plain(name), x: read.days(fit.days), y: read.real(number), line: { color: LINES[i][0], dash: LINES[i][1], width: 1.3 },
  })), TIME, {}, { showlegend: true });
}

function draw(shown, fit, read) {
  for (const old of byId("paths").querySelectorAll(".plot")) Plotly.purge(old);
  byId("paths").replaceChildren();
  byId("paths-note").textContent = fit?.moreParameters ? `${fit.moreParameters} more are in nightvar export parameters.` : "";
  byId("members-note").textContent = shown.members?.length === 0
    ? "This model sees the portfolio as one series, so it gives no contributions by member. A model with a dependence part does."
    : shown.moreMembers ? `${shown.moreMembers} more members are in nightvar export contributions.` : "";
  const parts = [
    ["pit-figure", shown.pit, () => drawTransform(shown.pit)],
    ["regimes-figure", fit?.regimes.length, () => drawRegimes(fit, read)],
    ["members-part", shown.members?.length, () => drawMembers(shown, fit, read)],
    ["paths-part", fit?.parameters.length, () => drawPaths(fit, read)],
  ];
  for (const [name, present] of parts) byId(name).hidden = !present;
  const extras = parts.filter(([, present]) => present).flatMap(([, , action]) => action());
  return Promise.all([drawReturns(shown, read), drawLight(shown, read), ...extras]);
}

function showTests(shown) {
  shown.tests.forEach((p, i) => {
    const row = byId("tests").tBodies[0].rows[i];
    const rejected = p <= Number(section.dataset.significance);
    row.hidden = p === null;
    if (p === null) return;
    row.cells[2].textContent = p < 0.001 ? "<0.001" : p.toFixed(3);
    row.cells[3].textContent = rejected ? "× rejected" : "not rejected";
    row.cells[3].className = rejected ? "rejected" : "";
  });
  byId("reasons").textContent = shown.reasons && `Notes on what could not be computed: ${shown.reasons}`;
}

function setMenu(name, choices, chosen) {
  byId(name).replaceChildren(...[...new Set(choices)].map((each) => new Option(each, each, false, each === chosen)));
}

// Whatever the address leaves open is settled by the worst light.
async function show(view) {
  const thisView = ++latestView;
  delete section.dataset.ready;
  const chart = JSON.parse((sources.get(view.get("series")) ?? sources.values().next().value).textContent);
  const narrowed = (cases, test) => (cases.some(test) ? cases.filter(test) : cases);
  let cases = narrowed(chart.cases, (each) => each.model === view.get("model"));
  cases = narrowed(narrowed(cases, (each) => "days" in each), (each) => each.name === view.get("case"));
  const shown = cases.reduce((worst, each) => (ZONES.indexOf(each.zone) > ZONES.indexOf(worst.zone) ? each : worst));
  const read = await arraysOf(chart);
  if (thisView !== latestView) return;

  setMenu("series", sources.keys(), chart.name);
  setMenu("model", chart.cases.map((each) => each.model), shown.model);
  setMenu("case", chart.cases.filter((each) => each.model === shown.model).map((each) => each.name), shown.name);
  byId("charts-title").textContent = `${chart.name}: ${shown.model} at ${shown.name}`;
  Object.assign(byId("zone"), { className: shown.zone ?? "", textContent: shown.zone ? `The light is ${shown.zone}.` : "" });
  byId("facts").textContent = shown.facts ?? "This file has no room for this model's charts. nightvar serve shows them.";
  const rivals = chart.cases.filter((each) => each.name === shown.name);
  fillRows("verdicts", rivals.map((each) => each.cells)).forEach((row, i) => {
    const link = Object.assign(document.createElement("a"), { textContent: rivals[i].model });
    link.href = address({ series: chart.name, model: rivals[i].model, case: shown.name });
    row.cells[0].replaceChildren(link, rivals[i].recommended && rivals.length > 1 ? " ★ recommended" : "");
    row.cells[1].className = rivals[i].zone ?? "";
    row.classList.toggle("shown", rivals[i] === shown);
  });
  byId("drawn").hidden = byId("tests-part").hidden = !("days" in shown);
  if ("days" in shown) {
    showTests(shown);
    await draw(shown, chart.fits.find((each) => each.model === shown.model), read);
  }
  if (thisView === latestView) section.dataset.ready = "";
}

const address = (view) => (served ? "?" : "#") + new URLSearchParams(view);
const viewInAddress = () => new URLSearchParams((served ? location.search : location.hash).slice(1));

function followAddress() {
  if (served || !viewInAddress().has("series")) return;
  section.scrollIntoView();
  show(viewInAddress());
}

for (const name of ["series", "model", "case"]) {
  byId(name).addEventListener("change", () => {
    const view = { series: byId("series").value, model: byId("model").value, case: byId("case").value };
    // `serve` sends one model's forecasts at a time.
    if (served && name === "model") return location.assign(address(view));
    history.replaceState(null, "", address(view));
    show(viewInAddress());
  });
}
addEventListener("hashchange", followAddress);
// A link to the view that is already open changes no address.
addEventListener("click", (event) => event.target.href === location.href && followAddress());
if (!served && viewInAddress().has("series")) followAddress();
else show(served ? viewInAddress() : new URLSearchParams({ model: section.dataset.model }));
