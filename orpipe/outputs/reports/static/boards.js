"use strict";
// Draws a board (see parts.py) under the current filter.

const LANES_PER_PANEL = 32; // As many as fit a printed page.
const LEAST_WIDTH = 860; // A narrower board scrolls sideways.
const DAY_GAP_MINUTES = 30;
const KIND_NAMES = {
  reserved: "kept for emergencies",
  block: "pale: the block plan",
  away: "absent or closed",
  learner: "learner",
  break: "break",
  gap: "short of staff",
  risk: "simulated end, from likely to 9 times in 10",
};

const DRAWING_ORDER = ["open", "reserved", "block", "away", "case", "learner", "break", "gap", "risk"];

// A shortened id could be mistaken for another, so it is shown whole or not at all.
function barLabel({ label: [first = "", second = "", third = ""], caseId }, room, { isTall, isWeek, labelPixels }) {
  const fits = (text) => textWidth(text, labelPixels) <= room;
  const withIfItFits = (extra) => (extra && fits(`${first} · ${extra}`) ? `${first} · ${extra}` : first);
  if (!labelPixels || !fits(first)) return [];
  const below = second === caseId && !fits(second) ? "" : shortened(second, labelPixels, room);
  const lines = isTall ? [withIfItFits(third), below] : [withIfItFits(!isWeek && second)];
  return lines.filter(Boolean);
}

const details = (mark) => [...mark.hover, ...(cases.get(mark.caseId)?.hover ?? [])];

function markMatches(mark, lane, filter) {
  const about = cases.get(mark.caseId);
  const people = [lane.person, ...(about?.people ?? [])];
  return filter.matches({ caseId: mark.caseId, people, specialty: mark.specialty ?? about?.specialty, room: lane.room ?? about?.room });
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
    reserved: { fill: "#fdeee3", ink: "#e0a884", pattern: "/", edgeWidth: 0 },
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

function drawMark(group, mark, style, { x, y, width }, scale) {
  if (mark.kind === "risk") {
    const whisker = `M${x},${y - 4}v8m0,-4h${width}m0,-4v8`;
    shape(group, "path", { d: whisker, stroke: "#111", "stroke-width": 1.5, fill: "none", opacity: style.opacity });
    shape(group, "rect", { x, y: y - 5, width, height: 10, opacity: 0 }, details(mark));
    return;
  }
  const height = scale.lanePixels * ({ open: 0.92, reserved: 0.92, block: 0.92, away: 0.5, gap: 0.24 }[mark.kind] ?? 0.74);
  const middle = y + (mark.kind === "gap" ? 0.36 * scale.lanePixels : 0);
  const look = { fill: hatched(style.fill, style.ink, style.pattern), opacity: style.opacity, stroke: style.edge };
  const box = { class: mark.kind, x, y: middle - height / 2, width, height, "stroke-width": style.edgeWidth * (scale.isWeek ? 0.7 : 1) };
  const bar = shape(group, "rect", { ...box, ...look }, details(mark));
  if (mark.caseId) bar.dataset.case = mark.caseId;
  const lines = barLabel(mark, width - 3, scale);
  lines.forEach((line, index) => {
    const at = middle + (index - (lines.length - 1) / 2) * (scale.labelPixels + 2);
    label(group, x + width / 2, at, line, { size: scale.labelPixels, fill: style.ink, class: "on-bar" });
  });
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

function drawTimeAxis(svg, board, scale, xOf, height) {
  const step = [60, 120, 180, 240, 360, 720].find((minutes) => minutes * scale.pixelsPerMinute > 40) ?? 1440;
  // A day's last time keeps clear of the next day's first.
  const last = scale.isWeek ? scale.last + DAY_GAP_MINUTES - 36 / scale.pixelsPerMinute : scale.last;
  board.days.forEach((title, day) => {
    for (let minute = scale.first; minute <= Math.min(last, scale.last); minute += step) {
      const x = xOf(day, minute);
      shape(svg, "line", { x1: x, x2: x, y1: scale.margin.t, y2: height, stroke: RULE });
      label(svg, x, scale.margin.t - 9, clock(minute), { size: 10 });
    }
    if (scale.isWeek) label(svg, xOf(day, (scale.first + scale.last) / 2), 10, title, { "font-weight": "bold" });
  });
}

function drawPanel(parent, board, lanes, scale, filter, width) {
  const { margin, lanePixels } = scale;
  const height = lanes.length * lanePixels + margin.t + margin.b;
  const xOf = (day, minute) => margin.l + (day * scale.stride + minute - scale.first) * scale.pixelsPerMinute;
  const scroller = parent.appendChild(element("div", "scroll"));
  const svg = picture(scroller, width, height);
  drawTimeAxis(svg, board, scale, xOf, height);
  lanes.forEach((lane, row) => {
    const y = margin.t + (row + 0.5) * lanePixels;
    label(svg, width - margin.r + 6, y, shortened(lane.aside, 11, 170), { anchor: "start", fill: SOFT });
    for (const mark of DRAWING_ORDER.flatMap((kind) => lane.marks.filter((own) => own.kind === kind))) {
      const start = Math.max(mark.start, scale.first);
      const minutes = Math.max(0, Math.min(mark.end, scale.last) - start);
      const style = markStyle(mark, filter.isSet && !markMatches(mark, lane, filter));
      drawMark(svg, mark, style, { x: xOf(mark.day, start), y, width: minutes * scale.pixelsPerMinute }, scale);
    }
  });
  // The rows' names lie on top, and follow the scrolling so that they stay in sight.
  const names = shape(svg, "g");
  shape(names, "rect", { x: -1, y: margin.t, width: margin.l - 1, height: height - margin.t, fill: "#fff" });
  lanes.forEach((lane, row) => {
    label(names, margin.l - 6, margin.t + (row + 0.5) * lanePixels, shortened(lane.label, 11, 170), { anchor: "end", class: "lane" });
  });
  scroller.addEventListener("scroll", () => names.setAttribute("transform", `translate(${scroller.scrollLeft})`));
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

const named = ([kind, day, start, end, label, hover, caseId, specialty, flagged]) => ({ kind, day, start, end, label, hover, caseId, specialty, flagged });

// Even panels of at most a page, each with its own time axis and legend.
function drawBoard(parent, board, title, filter, room) {
  const width = Math.max(room, LEAST_WIDTH);
  for (const lane of board.lanes) lane.marks = lane.marks.map(named);
  const lanes = visibleLanes(board, filter);
  const scale = boardScale(board, lanes.length, width);
  const count = Math.ceil(lanes.length / LANES_PER_PANEL);
  const size = Math.ceil(lanes.length / count);
  if (!count) parent.append(element("p", "note", "Nothing here matches the filter."));
  for (let index = 0; index < count; index++) {
    const some = lanes.slice(index * size, (index + 1) * size);
    const panel = parent.appendChild(element("div", "panel"));
    if (index) panel.append(element("p", "note", `${title}, continued`));
    panel.append(legend(board, some));
    drawPanel(panel, board, some, scale, filter, width);
  }
}
