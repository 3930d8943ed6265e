"use strict";
// The page of review_quality. Users' labels are only ever set as textContent.
const data = JSON.parse(document.getElementById("data").textContent);
const HEIGHT = 160, AXIS = 16, SPECTRUM_WIDTH = 200;
const rank = (lead) => (lead.doubtful ? 0 : lead.automatic ? 1 : 2);
const leads = [...data.leads].sort((a, b) => rank(a) - rank(b));
const isChanged = (lead) => lead.flagged !== lead.automatic;
const bytesOf = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const short = (number) => String(Number(number.toPrecision(2)));
const inView = new Set();
let current = leads[0], unsaved = false;

function sizedContext(canvas, width) {
  const scale = Math.min(window.devicePixelRatio || 1, 16000 / width);
  canvas.width = width * scale;
  canvas.height = HEIGHT * scale;
  canvas.style.width = `${width}px`;
  const context = canvas.getContext("2d");
  context.scale(scale, scale);
  context.font = "11px system-ui, sans-serif";
  return context;
}

function drawAxis(context, width, from, to, unit) {
  const rough = ((to - from) * 55) / width, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  context.fillStyle = "#555";
  for (let i = Math.ceil(from / step); i * step <= to; i++) {
    const x = ((i * step - from) / (to - from)) * width;
    context.fillRect(x, HEIGHT - AXIS, 1, 4);
    if (x < width - 36) context.fillText(`${Number((i * step).toPrecision(8))} ${unit}`, x + 3, HEIGHT - 3);
  }
}

// Each column holds its least and greatest sample, and is at least a pixel wide, so a spike is always drawn.
function drawTrace(context, trace, width, top, height, color, label) {
  const bytes = bytesOf(trace.columns), n = bytes.length / 2;
  const y = (byte) => top + height * (1 - (byte - 1) / 254);
  context.fillStyle = color;
  for (let i = 0; i < n; i++) {
    if (!bytes[2 * i]) continue;
    const low = Math.min(bytes[2 * i], bytes[2 * i - 1] || 255), high = Math.max(bytes[2 * i + 1], bytes[2 * i - 2] || 0);
    const x = Math.min(Math.floor((i / n) * width), width - 1);
    context.fillRect(x, y(high), Math.ceil(width / n), Math.max(y(low) - y(high), 1));
  }
  const text = `${short(trace.low)} to ${short(trace.high)} ${label}`;
  context.fillStyle = "#ffffffcc";
  context.fillRect(0, top - 12, context.measureText(text).width + 4, 12);
  context.fillStyle = "#555";
  context.fillText(text, 2, top - 2);
}

function draw(lead) {
  const canvas = lead.row.querySelector(".trace");
  const width = Math.max(canvas.parentElement.clientWidth, 200) * document.getElementById("zoom").value;
  const context = sizedContext(canvas, width), bottom = HEIGHT - AXIS;
  const x = (time) => ((time - lead.start) / (lead.end - lead.start)) * width;
  for (const [start, end, flagged] of lead.strides.flatMap((run) => data.strides[run])) {
    context.fillStyle = "#e69f0040";
    if (flagged) context.fillRect(x(start), 0, x(end) - x(start), bottom);
    context.fillStyle = "#c4c4c4";
    for (const time of [start, end]) context.fillRect(Math.round(x(time)), 0, 1, bottom);
  }
  const height = lead.active ? bottom / 2 - 14 : bottom - 14, color = lead.flagged ? "#d55e00" : "#0072b2";
  drawTrace(context, lead.raw, width, 13, height, "#666", `${lead.unit} raw`);
  if (lead.active) drawTrace(context, lead.active, width, bottom / 2 + 13, height, color, `${lead.unit} above 40 Hz`);
  drawAxis(context, width, lead.start, lead.end, "s");
  if (lead.spectrum) drawSpectrum(sizedContext(lead.row.querySelector(".spectrum"), SPECTRUM_WIDTH), lead.spectrum, color);
}

function drawSpectrum(context, spectrum, color) {
  const levels = bytesOf(spectrum.levels), bottom = HEIGHT - AXIS;
  context.fillStyle = "#e4e4e4";
  for (let decade = 0; decade <= 6; decade++) context.fillRect(0, 14 + ((bottom - 14) * decade) / 6, SPECTRUM_WIDTH, 1);
  context.strokeStyle = color;
  levels.forEach((level, i) =>
    context.lineTo((i / (levels.length - 1)) * SPECTRUM_WIDTH, bottom - ((bottom - 14) * (level - 1)) / 254));
  context.stroke();
  drawAxis(context, SPECTRUM_WIDTH, 0, spectrum.top, "Hz");
  context.fillText("Power; each line is a factor of 10", 2, 10);
}

function showDecision(lead) {
  lead.row.querySelector(".keep").setAttribute("aria-pressed", !lead.flagged);
  lead.row.querySelector(".drop").setAttribute("aria-pressed", lead.flagged);
  lead.row.querySelector(".change").textContent = isChanged(lead) ? "You changed this verdict." : "";
}

function showCounts() {
  const count = (test) => leads.filter(test).length;
  document.getElementById("counts").textContent =
    `${leads.length} leads: ${count((lead) => lead.doubtful)} doubtful, ${count((lead) => lead.flagged)} dropped, ` +
    `${count(isChanged)} changed${unsaved ? ", not saved yet" : ""}`;
}

function decide(lead, flagged) {
  unsaved ||= lead.flagged !== flagged;
  lead.flagged = flagged;
  showDecision(lead);
  showCounts();
  draw(lead);
}

function select(lead) {
  current.row.classList.remove("current");
  current = lead;
  current.row.classList.add("current");
}

function move(by) {
  const shown = leads.filter((lead) => !lead.row.hidden);
  select(shown[shown.indexOf(current) + by] ?? current);
  current.row.scrollIntoView({ block: "nearest" });
}

function save() {
  const rows = data.leads.map((lead) => [lead.keyCells, lead.flagged, lead.automatic, lead.otherCells].join(","));
  const link = document.createElement("a");
  // The byte-order mark makes Excel read the file as UTF-8.
  link.href = URL.createObjectURL(new Blob(["\ufeff", [data.header, ...rows, ""].join("\r\n")], { type: "text/csv" }));
  link.download = "decisions.csv";
  link.click();
  unsaved = false;
  showCounts();
}

// Only the leads near the window are drawn, and the others give their canvases' memory back.
const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (isIntersecting) {
      inView.add(target.lead);
      draw(target.lead);
    } else if (inView.delete(target.lead)) {
      for (const canvas of target.querySelectorAll("canvas")) canvas.width = 0;
    }
  }
}, { rootMargin: "400px" });

for (const lead of leads) {
  const row = (lead.row = document.getElementById("row").content.firstElementChild.cloneNode(true));
  row.lead = lead;
  row.classList.add(["doubtful", "flagged", "good"][rank(lead)]);
  row.querySelector("h2").textContent = lead.title;
  row.querySelector("small").textContent = lead.recording;
  row.querySelector(".verdict").textContent = `${lead.automatic ? "Flagged" : "Not flagged"}${lead.reason && ` (${lead.reason})`}`;
  row.querySelector(".keep").onclick = () => decide(lead, false);
  row.querySelector(".drop").onclick = () => decide(lead, true);
  row.onclick = () => select(lead);
  showDecision(lead);
  document.getElementById("leads").append(row);
  watcher.observe(row);
}

const KEYS = {
  arrowdown: () => move(1),
  arrowup: () => move(-1),
  k: () => (decide(current, false), move(1)),
  d: () => (decide(current, true), move(1)),
  s: save,
};
document.onkeydown = (event) => {
  const action = KEYS[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey || (current.row.hidden && action !== save)) return;
  event.preventDefault();
  action();
};
document.getElementById("show").onchange = ({ target }) => {
  const tests = { all: () => true, doubtful: (lead) => lead.doubtful, flagged: (lead) => lead.flagged, changed: isChanged };
  for (const lead of leads) lead.row.hidden = !tests[target.value](lead);
  select(leads.find((lead) => !lead.row.hidden) ?? current);
  window.scrollTo(0, 0);
};
document.getElementById("zoom").onchange = window.onresize = () => inView.forEach(draw);
document.getElementById("save").onclick = save;
window.onbeforeunload = (event) => {
  if (unsaved) event.preventDefault();
};
select(current);
showCounts();
