"use strict";
// Turns a board (see parts.py) and the current filter into Plotly figures.

const FONT = "Arial, sans-serif";
const LANES_PER_PANEL = 32; // As many as fit a printed page.
const DAY_GAP_MINUTES = 30;
const KIND_NAMES = {
  block: "pale: the block plan",
  away: "absent or closed",
  learner: "learner",
  break: "break",
  gap: "short of staff",
  risk: "simulated end, from likely to 9 times in 10",
};

const data = JSON.parse(document.getElementById("data").textContent);
const cases = new Map(data.cases);
const paints = new Map(data.paints);
const ruler = document.createElement("canvas").getContext("2d");

// Plotly reads tags and entities in every text that it draws.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const paintOf = (specialty) => paints.get(specialty) ?? data.unknownPaint;
const clock = (minute) => `${String(((minute / 60) % 24 + 24) % 24).padStart(2, "0")}:00`;

function textWidth(text, size) {
  ruler.font = `${size}px ${FONT}`;
  return ruler.measureText(text).width;
}

function shortened(text, size, room) {
  if (textWidth(text, size) <= room) return text;
  const letters = [...text].slice(0, 200);
  while (letters.length && textWidth(`${letters.join("")}…`, size) > room) letters.pop();
  return letters.length > 2 ? `${letters.join("")}…` : "";
}

// A shortened id could be mistaken for another, so the first line is shown whole or not at all.
function barLabel([first = "", second = "", third = ""], room, { isTall, isWeek, labelPixels }) {
  const fits = (text) => textWidth(text, labelPixels) <= room;
  const withIfItFits = (extra) => (extra && fits(`${first} · ${extra}`) ? `${first} · ${extra}` : first);
  if (!labelPixels || !fits(first)) return "";
  const lines = isTall ? [withIfItFits(third), shortened(second, labelPixels, room)] : [withIfItFits(!isWeek && second)];
  return lines.filter(Boolean).map(plain).join("<br>");
}

const details = (mark) => ({ lines: [...mark.hover, ...(cases.get(mark.caseId)?.hover ?? [])] });

function markMatches(mark, lane, filter) {
  const about = cases.get(mark.caseId);
  const people = [lane.person, ...(about?.people ?? [])];
  return filter.matches({ caseId: mark.caseId, people, specialty: mark.specialty ?? about?.specialty });
}

function visibleLanes(board, filter) {
  if (!filter.isSet) return board.lanes;
  const own = board.lanes.filter((lane) => lane.person === filter.person);
  return (own.length ? own : board.lanes).filter((lane) => lane.marks.some((mark) => markMatches(mark, lane, filter)));
}

function markStyle(mark, isDimmed) {
  const paint = paintOf(mark.specialty);
  const base = { fill: paint.colour, ink: paint.ink, pattern: paint.pattern, edge: "#fff", edgeWidth: 1, opacity: 1 };
  const byKind = {
    open: { fill: "#1f2d3d12", pattern: "", edgeWidth: 0 },
    block: { fill: `${paint.colour}38`, ink: "#111", pattern: "", edgeWidth: 0 },
    away: { fill: "#566373", ink: "#fff", pattern: "", edgeWidth: 0 },
    learner: { fill: "#fff", ink: "#111", pattern: "", edge: paint.colour, edgeWidth: 2 },
    break: { fill: "#fff", ink: "#111", pattern: "", edge: "#111" },
    gap: { fill: "#ffb000", ink: "#111", pattern: "/", edge: "#111" },
  };
  const flagged = mark.flagged ? { edge: "#111", edgeWidth: 2.5 } : {};
  const dimmed = isDimmed && mark.kind !== "open" ? { opacity: 0.15, ink: "#8a94a0" } : {};
  return { ...base, ...byKind[mark.kind], ...flagged, ...dimmed };
}

function barTrace(kind, placed, scale) {
  const each = (read) => placed.map(read);
  const thickness = { open: 0.92, block: 0.92, away: 0.5, gap: 0.24 }[kind] ?? 0.74;
  return {
    type: "bar",
    name: kind,
    orientation: "h",
    base: each((p) => p.x),
    x: each((p) => p.length),
    y: each((p) => p.y + (kind === "gap" ? 0.36 : 0)),
    width: thickness,
    customdata: each((p) => details(p.mark)),
    marker: {
      color: each((p) => p.style.fill),
      opacity: each((p) => p.style.opacity),
      line: { color: each((p) => p.style.edge), width: each((p) => p.style.edgeWidth * (scale.isWeek ? 0.7 : 1)) },
      pattern: {
        shape: each((p) => p.style.pattern),
        fillmode: "overlay",
        bgcolor: "#fff", // Unused beside per-bar colours, but Plotly fails to derive a default from them.
        fgopacity: kind === "gap" ? 1 : 0.4,
        size: kind === "gap" ? 6 : 9,
        solidity: kind === "gap" ? 0.35 : 0.15,
      },
    },
    text: each((p) => barLabel(p.mark.label, p.length * scale.pixelsPerMinute - 3, scale)),
    textposition: "inside",
    insidetextanchor: "middle",
    textangle: 0,
    constraintext: "none",
    textfont: { size: scale.labelPixels || 1, color: each((p) => p.style.ink) },
    // Plotly may prefer the bar behind to the one in front, so a backdrop must not answer at all.
    hoverinfo: placed.some((p) => p.mark.hover.length || p.mark.caseId) ? "none" : "skip",
  };
}

function riskTrace(placed) {
  return {
    type: "scatter",
    name: "risk",
    mode: "lines+markers",
    x: placed.flatMap((p) => [p.x, p.x + p.length, null]),
    y: placed.flatMap((p) => [p.y, p.y, null]),
    line: { color: "#111", width: 1.5 },
    marker: { symbol: "line-ns", size: 5, line: { color: "#111", width: 1.5 } },
    customdata: placed.flatMap((p) => Array(3).fill(details(p.mark))),
    hoverinfo: "none",
  };
}

function boardScale(board, laneCount, width) {
  const [first, last] = board.hours;
  const isWeek = board.days.length > 1;
  const stride = last - first + (isWeek ? DAY_GAP_MINUTES : 0);
  const extent = stride * (board.days.length - 1) + last - first;
  const widest = (key) => Math.min(170, Math.max(...board.lanes.map((lane) => textWidth(lane[key], 11)))) + 14;
  const margin = { l: widest("label") + 4, r: Math.max(24, widest("aside")), t: isWeek ? 40 : 24, b: 2 };
  const isTall = !isWeek && laneCount <= 12;
  const lanePixels = isTall ? 44 : isWeek ? Math.max(14, Math.min(36, 420 / laneCount)) : 20;
  const pixelsPerMinute = (width - margin.l - margin.r) / extent;
  const labelPixels = isTall ? 11 : lanePixels < 20 ? 0 : isWeek ? 9 : 10;
  return { first, last, stride, extent, margin, isWeek, isTall, lanePixels, labelPixels, pixelsPerMinute };
}

function timeAxis(board, scale) {
  const step = [60, 120, 180, 240, 360, 720].find((minutes) => minutes * scale.pixelsPerMinute > 40) ?? 1440;
  const axis = { side: "top", range: [0, scale.extent], tickvals: [], ticktext: [], tickangle: 0, tickfont: { size: 10 } };
  board.days.forEach((_, day) => {
    for (let minute = scale.first; minute <= scale.last - (scale.isWeek ? 60 : 0); minute += step) {
      axis.tickvals.push(day * scale.stride + minute - scale.first);
      axis.ticktext.push(clock(minute));
    }
  });
  return axis;
}

function panelFigure(board, lanes, scale, filter) {
  const placed = lanes.flatMap((lane, y) =>
    lane.marks.map((mark) => {
      const start = Math.max(mark.start, scale.first);
      const length = Math.max(0, Math.min(mark.end, scale.last) - start);
      const style = markStyle(mark, filter.isSet && !markMatches(mark, lane, filter));
      return { mark, style, y, x: mark.day * scale.stride + start - scale.first, length };
    }),
  );
  const ofKind = (kind) => placed.filter((p) => p.mark.kind === kind);
  const bars = ["open", "block", "away", "case", "learner", "break", "gap"].map((kind) => barTrace(kind, ofKind(kind), scale));
  const laneAxis = (key) => ({
    range: [lanes.length - 0.5, -0.5],
    tickvals: lanes.map((_, y) => y),
    ticktext: lanes.map((lane) => plain(shortened(lane[key], 11, 170))),
    ticklabelstandoff: 6,
    showgrid: false,
    zeroline: false,
    fixedrange: true,
  });
  const dayTitles = board.days.map((day, index) => ({
    text: `<b>${day}</b>`,
    x: index * scale.stride + (scale.last - scale.first) / 2,
    y: 1,
    yref: "paper",
    yanchor: "bottom",
    yshift: 17,
    showarrow: false,
  }));
  // Plotly draws an axis only if some trace uses it.
  const asides = { type: "scatter", name: "asides", x: [null], y: [null], yaxis: "y2", hoverinfo: "skip" };
  return {
    data: [...bars.filter((trace) => trace.x.length), riskTrace(ofKind("risk")), asides],
    layout: {
      height: lanes.length * scale.lanePixels + scale.margin.t + scale.margin.b,
      margin: scale.margin,
      barmode: "overlay",
      xaxis: timeAxis(board, scale),
      yaxis: laneAxis("label"),
      yaxis2: { ...laneAxis("aside"), overlaying: "y", side: "right", tickfont: { color: "#566373" } },
      annotations: scale.isWeek ? dayTitles : [],
    },
  };
}

function legend(board, lanes) {
  const marks = lanes.flatMap((lane) => lane.marks);
  const list = Object.assign(document.createElement("ul"), { className: "legend" });
  const add = (text, className, background = "") => {
    const swatch = Object.assign(document.createElement("i"), { className });
    swatch.style.background = background;
    list.appendChild(document.createElement("li")).append(swatch, text);
  };
  for (const [specialty, { colour, ink, pattern }] of paints) {
    const angle = { "/": 135, "\\": 45, "|": 90, "-": 0 }[pattern];
    const hatching = `repeating-linear-gradient(${angle}deg, ${colour} 0 4px, ${ink} 4px 5px)`;
    if (marks.some((mark) => mark.specialty === specialty)) add(specialty, "", pattern ? hatching : colour);
  }
  const has = (kind) => marks.some((mark) => mark.kind === kind);
  if (has("open") && !has("block")) add(board.lanes[0].person ? "on shift" : "open", "open");
  for (const [kind, name] of Object.entries(KIND_NAMES)) if (has(kind)) add(name, kind);
  if (marks.some((mark) => mark.flagged)) add(board.flagMeans, "flagged");
  return list;
}

// Even panels of at most a page, each with its own time axis and legend.
function boardPanels(board, filter, width) {
  const lanes = visibleLanes(board, filter);
  const scale = boardScale(board, lanes.length, width);
  const count = Math.ceil(lanes.length / LANES_PER_PANEL);
  const size = Math.ceil(lanes.length / count);
  return Array.from({ length: count }, (_, index) => {
    const some = lanes.slice(index * size, (index + 1) * size);
    return { figure: panelFigure(board, some, scale, filter), legend: legend(board, some) };
  });
}
