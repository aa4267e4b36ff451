"use strict";
// What all pictures share. Text is only ever set as text, so nothing from the inputs is read as markup.

const FONT = "Arial, sans-serif";
const [INK, SOFT, RULE] = ["#1f2d3d", "#566373", "#dde2e8"];
const data = JSON.parse(document.getElementById("data").textContent);
const cases = new Map(data.cases);
const paints = new Map(data.paints);
const paintOf = (specialty) => paints.get(specialty) ?? data.unknownPaint;
// The lines that a shape shows when it is pointed at.
const hovers = new WeakMap();
const ruler = document.createElement("canvas").getContext("2d");

const element = (tag, className, textContent = "") => Object.assign(document.createElement(tag), { className, textContent });
const twoDigits = (number) => String(number).padStart(2, "0");
const clock = (minute) => `${twoDigits(((Math.floor(minute / 60) % 24) + 24) % 24)}:${twoDigits(((minute % 60) + 60) % 60)}`;

function shape(parent, tag, attributes = {}, hover = []) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  if (hover.length) hovers.set(made, hover);
  return parent.appendChild(made);
}

function label(parent, x, y, text, { size = 11, anchor = "middle", fill = INK, ...rest } = {}) {
  const made = shape(parent, "text", { x, y, fill, "font-size": size, "text-anchor": anchor, dy: "0.35em", ...rest });
  made.textContent = text;
  return made;
}

// The view box lets a picture scale to the paper.
const picture = (parent, width, height) => shape(parent, "svg", { class: "plot", width, height, viewBox: `0 0 ${width} ${height}` });

function textWidth(text, size) {
  const font = `${size}px ${FONT}`;
  if (ruler.font !== font) ruler.font = font;
  return ruler.measureText(text).width;
}

function shortened(text, size, room) {
  if (textWidth(text, size) <= room) return text;
  const letters = [...text].slice(0, Math.min(200, Math.max(0, Math.ceil((3 * room) / size))));
  while (letters.length && textWidth(`${letters.join("")}…`, size) > room) letters.pop();
  return letters.length > 2 ? `${letters.join("")}…` : "";
}

const HATCH_ANGLES = { "/": 45, "\\": 135, "|": 0, "-": 90 };
const hatchings = new Map();

// A fill of this colour with stripes of ink. All pictures use the one set of patterns.
function hatched(colour, ink, pattern) {
  if (!pattern) return colour;
  const key = [colour, ink, pattern].join();
  if (!hatchings.has(key)) {
    const id = `hatching-${hatchings.size}`;
    const attributes = { id, width: 7, height: 7, patternUnits: "userSpaceOnUse", patternTransform: `rotate(${HATCH_ANGLES[pattern]})` };
    const tile = shape(document.getElementById("hatchings"), "pattern", attributes);
    shape(tile, "rect", { width: 7, height: 7, fill: colour });
    shape(tile, "rect", { width: 1.6, height: 7, fill: ink, opacity: 0.55 });
    hatchings.set(key, `url(#${id})`);
  }
  return hatchings.get(key);
}
