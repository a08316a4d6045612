"use strict";
// Draws one series' backtests, from the data of report/charts.py.
// A report keeps its view after the # of its address, and `serve` after the ?.
const byId = (name) => document.getElementById(name);
const section = byId("charts");
const served = "served" in document.body.dataset;
const sources = new Map([...section.querySelectorAll("script[data-series]")].map(
  (script) => [decodeURIComponent(script.dataset.series), script]));
const ZONES = ["green", "amber", "red"];
const LINES = [[BLUE, "solid"], [AMBER, "dash"], [PURPLE, "dot"], ["#12827a", "dashdot"], [INK, "longdash"]];
const TIME = { type: "date", hoverformat: "%Y-%m-%d" };
let latestView = 0;

// Names from the data go into text nodes, or through this: Plotly would read them as markup.
const plain = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function plot(element, traces, xaxis, yaxis = {}, layout = {}) {
  const numbers = { hoverformat: ",.3~r", exponentformat: "none", separatethousands: true };
  return drawPlot(
    element, traces.map((trace) => ({ mode: "lines", ...trace })),
    { zeroline: false, ...xaxis }, { zeroline: false, ...numbers, ...yaxis },
    { margin: { l: 40, r: 10, t: 10, b: 25 }, ...layout });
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

function drawReturns(shown, arrays) {
  const x = arrays[shown.days];
  const bound = (number) => arrays[number].map((value) => shown.sign * value);
  const hits = (name, days, values, symbol) => ({
    name: `${name} (${days.length})`, x: days.map((day) => x[day]), y: days.map((day) => values[day]),
    mode: "markers", marker: { color: RED, symbol, size: 7, line: { color: RED, width: 1.4 } },
  });
  const realized = arrays[shown.realized];
  const es = bound(shown.es);
  const traces = [
    { name: "Return or P&amp;L", x, y: realized, line: { color: GREY, width: 0.7 } },
    { name: `${shown.level} VaR`, x, y: bound(shown.var), line: { color: BLUE, width: 1.3 } },
    { name: "ES", x, y: es, line: { color: PURPLE, width: 1, dash: "dot" }, visible: es.some(Number.isFinite) },
    hits("Hits", arrays[shown.hits], realized, "x-thin"),
  ];
  if ("actual" in shown) {
    traces.push(hits("Hits of actual P&amp;L", arrays[shown.actualHits], arrays[shown.actual], "circle-open"));
  }
  return plot("chart", traces, { ...TIME, range: [x[0], x.at(-1) + (x.at(-1) - x[0]) / 150] });
}

function drawLight(shown, arrays) {
  const x = arrays[shown.days];
  const [counts, zones] = [arrays[shown.exceptions], arrays[shown.zones]];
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

function drawRegimes(fit, arrays) {
  return plot("regimes", fit.regimes.map((number, k) => ({
    name: `Regime ${k + 1}`, x: arrays[fit.regimeDays], y: arrays[number], stackgroup: "all", line: { width: 0 },
    fillpattern: { shape: ["", "/", ".", "x", "-"][k % 5], bgcolor: ["#d5e3f3", "#8f7bb8", "#f0c75e", "#6dbab3", GREY][k % 5], fgcolor: INK, size: 6, solidity: 0.15 },
    fillcolor: "#d5e3f3",
  })), TIME, { range: [0, 1], tickformat: ".0%", hoverformat: ".1%" });
}

function drawPaths(fit, arrays) {
  // All are placed before any is drawn, so that verdict knows its width.
  const places = fit.parameters.map(([name]) => {
    const figure = byId("paths").appendChild(document.createElement("figure"));
    figure.appendChild(document.createElement("figcaption")).textContent = name;
    return figure.appendChild(Object.assign(document.createElement("div"), { className: "plot" }));
  });
  return fit.parameters.map(([, number], i) => {
    const y = arrays[number];
    const constant = y.every((value) => value === y[0]);
    return plot(places[i], [{ x: arrays[fit.days], y, line: { color: BLUE, width: 1.2 } }],
      { ...TIME, nticks: 4 }, constant ? { tickvals: [y[0]], ticktext: [y[0].toPrecision(3)] } : { nticks: 4, exponentformat: "power" });
  });
}

function drawMembers(shown, fit, arrays) {
  fillRows("members", shown.members);
  return plot("parts", shown.parts.map(([name, number], i) => ({
    name: plain(name), x: arrays[fit.days], y: arrays[number], line: { color: LINES[i][0], dash: LINES[i][1], width: 1.3 },
  })), TIME, {}, { showlegend: true });
}

function draw(shown, fit, arrays) {
  for (const old of byId("paths").querySelectorAll(".plot")) Plotly.purge(old);
  byId("paths").replaceChildren();
  byId("paths-note").textContent = fit?.moreParameters ? `${fit.moreParameters} more are in nightvar export parameters.` : "";
  byId("members-note").textContent = shown.members?.length === 0
    ? "This model sees the portfolio as one series, so it gives no contributions by member. A model with a dependence part does."
    : shown.moreMembers ? `${shown.moreMembers} more members are in nightvar export contributions.` : "";
  const parts = [
    ["pit-figure", shown.pit, () => drawTransform(shown.pit)],
    ["regimes-figure", fit?.regimes.length, () => drawRegimes(fit, arrays)],
    ["members-part", shown.members?.length, () => drawMembers(shown, fit, arrays)],
    ["paths-part", fit?.parameters.length, () => drawPaths(fit, arrays)],
  ];
  for (const [name, present] of parts) byId(name).hidden = !present;
  const extras = parts.filter(([, present]) => present).flatMap(([, , action]) => action());
  return Promise.all([drawReturns(shown, arrays), drawLight(shown, arrays), ...extras]);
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
  byId(name).replaceChildren(...[...new Set(choices)].map((text) => new Option(text, text, false, text === chosen)));
}

// Where the address names no model or case, the one in the worst zone is shown.
async function show(view) {
  const thisView = ++latestView;
  delete section.dataset.ready;
  const chart = JSON.parse((sources.get(view.get("series")) ?? sources.values().next().value).textContent);
  const narrowed = (cases, test) => (cases.some(test) ? cases.filter(test) : cases);
  let cases = narrowed(chart.cases, (verdict) => verdict.model === view.get("model"));
  cases = narrowed(narrowed(cases, (verdict) => "days" in verdict), (verdict) => verdict.name === view.get("case"));
  const shown = cases.reduce((worst, verdict) => (ZONES.indexOf(verdict.zone) > ZONES.indexOf(worst.zone) ? verdict : worst));
  const arrays = await Promise.all(chart.arrays.map(unpack));
  if (thisView !== latestView) return;

  setMenu("series", sources.keys(), chart.name);
  setMenu("model", chart.cases.map((verdict) => verdict.model), shown.model);
  setMenu("case", chart.cases.filter((verdict) => verdict.model === shown.model).map((verdict) => verdict.name), shown.name);
  byId("charts-title").textContent = `${chart.name}: ${shown.model} at ${shown.name}`;
  Object.assign(byId("zone"), { className: shown.zone ?? "", textContent: shown.zone ? `The light is ${shown.zone}.` : "" });
  byId("facts").textContent = shown.facts ?? "This file has no room for this model's charts. nightvar serve shows them.";
  const sameCase = chart.cases.filter((verdict) => verdict.name === shown.name);
  fillRows("verdicts", sameCase.map((verdict) => verdict.cells)).forEach((row, i) => {
    const link = Object.assign(document.createElement("a"), { textContent: sameCase[i].model });
    link.href = address({ series: chart.name, model: sameCase[i].model, case: shown.name });
    row.cells[0].replaceChildren(link, sameCase.length > 1 ? sameCase[i].mark : "");
    row.cells[1].className = sameCase[i].zone ?? "";
    row.classList.toggle("shown", sameCase[i] === shown);
  });
  byId("drawn").hidden = byId("tests-part").hidden = !("days" in shown);
  if ("days" in shown) {
    showTests(shown);
    await draw(shown, chart.fits.find((fit) => fit.model === shown.model), arrays);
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
