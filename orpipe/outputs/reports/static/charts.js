"use strict";
// Draws a chart (see parts.py).

function roundTicks(low, high, count, isWhole) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(isWhole ? 1 : 0, [1, 2, 5, 10].find((factor) => factor * power >= rough) * power);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
}

function axisOf(axis, values, count, padding) {
  let [low, high] = values.reduce(([least, most], value) => [Math.min(least, value), Math.max(most, value)], [Infinity, -Infinity]);
  if (!values.length) [low, high] = [0, 1];
  if (axis.from_zero) [low, high] = [Math.min(0, low), high > 0 ? high : 1];
  const isLone = low === high;
  const spare = isLone ? Math.abs(high) * 0.1 || 1 : (high - low) * padding;
  const range = [axis.from_zero ? low : low - spare, high + spare];
  const text = (value) => value.toLocaleString("en", axis.is_share ? { style: "percent", maximumFractionDigits: 1 } : { maximumSignificantDigits: 7 });
  const numbers = isLone ? [low] : roundTicks(...range, count, values.every(Number.isInteger));
  return { range, ticks: axis.ticks.length ? axis.ticks : numbers.map((value) => [value, text(value)]) };
}

const pathOf = (points, x, y) =>
  points.map((p, index) => (p.y === null ? "" : `${index && points[index - 1].y !== null ? "L" : "M"}${x(p.x)},${y(p.y)}`)).join("");

const SERIES = {
  bars(group, { points, colour }, x, y) {
    for (const p of points.filter((point) => point.y !== null)) {
      const width = Math.min(70, (x(1) - x(0)) * 0.8);
      const box = { x: x(p.x) - width / 2, width, y: y(p.y), height: y(0) - y(p.y) };
      shape(group, "rect", { ...box, class: "point", fill: p.colour ?? colour }, p.hover);
      if (p.label) label(group, x(p.x), y(p.y) - 8, p.label);
    }
  },
  line(group, { points, colour }, x, y) {
    shape(group, "path", { d: pathOf(points, x, y), fill: "none", stroke: colour, "stroke-width": 1.6 });
  },
  band(group, { points, colour }, x, y) {
    const lower = points.map((p) => ({ x: p.x, y: p.low })).reverse();
    shape(group, "path", { d: `${pathOf([...points, ...lower], x, y)}Z`, fill: colour });
  },
  dots(group, { points, colour }, x, y, width) {
    for (const p of points) {
      shape(group, "circle", { class: "point", cx: x(p.x), cy: y(p.y), r: p.label ? 7.5 : 4, fill: p.colour ?? colour }, p.hover);
      const half = textWidth(p.label, 11) / 2;
      if (p.label) label(group, Math.max(half, Math.min(width - half, x(p.x))), y(p.y) - 17, p.label, { class: "callout" });
    }
  },
};

function drawChart(parent, chart, width) {
  const points = chart.series.flatMap((series) => series.points.map((point) => ({ ...point, kind: series.kind })));
  const hasBars = points.some((p) => p.kind === "bars");
  const xs = points.flatMap((p) => (p.kind === "bars" ? [p.x - 0.5, p.x + 0.5] : [p.x]));
  const ys = points.flatMap((p) => (p.y === null ? [] : p.kind === "band" ? [p.y, p.low] : [p.y]));
  const across = axisOf(chart.x, xs, width / 110, hasBars || chart.x.ticks.length ? 0.02 : 0.06);
  const up = axisOf(chart.y, ys, chart.height / 45, 0.08);
  const tickLines = Math.max(1, ...across.ticks.map(([, text]) => text.split("\n").length));
  const left = Math.max(...up.ticks.map(([, text]) => textWidth(text, 11))) + (chart.y.title ? 32 : 10);
  const [right, top] = [width - 14, points.some((p) => p.label) ? 24 : 8];
  const bottom = chart.height - 8 - 11 * tickLines - (chart.x.title ? 20 : 0);
  const x = (value) => left + ((value - across.range[0]) / (across.range[1] - across.range[0])) * (right - left);
  const y = (value) => bottom - ((value - up.range[0]) / (up.range[1] - up.range[0])) * (bottom - top);
  const svg = picture(parent, width, chart.height);
  for (const [value, text] of up.ticks) {
    shape(svg, "line", { x1: left, x2: right, y1: y(value), y2: y(value), stroke: RULE });
    label(svg, left - 5, y(value), text, { anchor: "end" });
  }
  const room = across.ticks.length > 1 ? x(across.ticks[1][0]) - x(across.ticks[0][0]) : right - left;
  for (const [value, text] of across.ticks) {
    const size = tickLines > 1 ? 9 : 11;
    text.split("\n").forEach((line, index) => label(svg, x(value), bottom + 10 + 10 * index, shortened(line, size, Math.max(room - 4, 18)), { size }));
  }
  if (chart.x.title) label(svg, (left + right) / 2, chart.height - 8, chart.x.title);
  if (chart.y.title) label(svg, 0, 0, chart.y.title, { transform: `translate(9 ${(top + bottom) / 2}) rotate(-90)` });
  for (const series of chart.series) SERIES[series.kind](shape(svg, "g", { class: series.kind }), series, x, y, width);
}
