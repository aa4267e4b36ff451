"use strict";
// Draws the charts, and applies the filters to the boards and tables.

const form = document.getElementById("filters");
const tooltip = document.getElementById("tooltip");
const all = (selector) => [...document.querySelectorAll(selector)];
const specOf = (figure) => JSON.parse(figure.querySelector("script").textContent);
const element = (tag, className, textContent = "") => Object.assign(document.createElement(tag), { className, textContent });

function currentFilter() {
  const [person, specialty] = [form.person.value, form.specialty.value];
  const search = form.search.value.trim().toLowerCase();
  return {
    person,
    isSet: Boolean(person || specialty || search),
    description: [person && form.person.selectedOptions[0].text, specialty, search && `cases matching “${search}”`]
      .filter(Boolean)
      .join(", "),
    matches: (item) =>
      (!person || item.people.includes(person)) &&
      (!specialty || item.specialty === specialty) &&
      (!search || (item.caseId ?? "").toLowerCase().includes(search)),
  };
}

// Our own box, because Plotly drops a hover label that is taller than its chart.
function showDetails({ points: [point], event }) {
  tooltip.replaceChildren(...point.customdata.lines.map((line) => element("div", "", line)));
  tooltip.hidden = false;
  const place = (at, size, limit) => `${Math.max(0, at + 16 + size < limit ? at + 16 : at - 16 - size)}px`;
  tooltip.style.left = place(event.clientX, tooltip.offsetWidth, innerWidth - 20);
  tooltip.style.top = place(event.clientY, tooltip.offsetHeight, innerHeight);
}

function hideDetails() {
  tooltip.hidden = true;
}

async function plot(parent, { data, layout }, width) {
  const target = parent.appendChild(element("div", "plot"));
  const axis = { fixedrange: true, zeroline: false, gridcolor: "#dde2e8" };
  const whole = {
    ...layout,
    width,
    xaxis: { ...axis, ...layout.xaxis },
    yaxis: { ...axis, ...layout.yaxis },
    font: { family: FONT, size: 11, color: "#1f2d3d" },
    showlegend: false,
    dragmode: false,
    hovermode: "closest",
  };
  await Plotly.newPlot(target, data, whole, { displayModeBar: false });
  target.on("plotly_hover", showDetails);
  target.on("plotly_click", showDetails); // A touch screen has no hover.
  target.on("plotly_unhover", hideDetails);
  target.style.setProperty("--shape", `${width} / ${layout.height}`);
  for (const svg of target.querySelectorAll(".main-svg")) svg.setAttribute("viewBox", `0 0 ${width} ${layout.height}`);
}

function emptied(figure) {
  const plots = figure.querySelector(".plots");
  for (const old of plots.querySelectorAll(".plot")) Plotly.purge(old);
  plots.replaceChildren();
  return plots;
}

function drawChart(figure) {
  const plots = emptied(figure);
  return plot(plots, specOf(figure), plots.clientWidth);
}

function drawBoard(figure, filter) {
  const plots = emptied(figure);
  const width = plots.clientWidth;
  const panels = boardPanels(specOf(figure), filter, width);
  if (!panels.length) plots.append(element("p", "note", "Nothing here matches the filter."));
  return Promise.all(
    panels.map((panel, index) => {
      const holder = plots.appendChild(element("div", "panel"));
      if (index) holder.append(element("p", "note", `${figure.querySelector("h3").textContent}, continued`));
      holder.append(panel.legend);
      return plot(holder, panel.figure, width);
    }),
  );
}

// A row that names no case, person or specialty is a total, and stays.
function rowMatches({ dataset }, filter) {
  if (!Object.keys(dataset).length) return true;
  const about = cases.get(dataset.case);
  const people = dataset.people ? JSON.parse(dataset.people) : about?.people ?? [];
  return filter.matches({ caseId: dataset.case, people, specialty: dataset.specialty ?? about?.specialty });
}

function filterListing(listing, filter) {
  const rows = [...listing.querySelector("tbody").rows];
  for (const row of rows) row.hidden = !rowMatches(row, filter);
  const count = rows.filter((row) => !row.hidden).length;
  const total = `${rows.length.toLocaleString("en")} row${rows.length === 1 ? "" : "s"}`;
  listing.querySelector(".count").textContent = count < rows.length ? `${count.toLocaleString("en")} of ${total}` : total;
  listing.querySelector("table").hidden = count === 0;
  // A folded table opens while the filter makes it short.
  if (listing.classList.contains("folded")) listing.open = count < rows.length && count <= 40;
}

function filterTables() {
  const filter = currentFilter();
  const banner = document.getElementById("filtered");
  banner.hidden = !filter.isSet;
  banner.textContent = `Showing only ${filter.description}. Key figures and totals are for everything.`;
  for (const listing of all(".listing")) filterListing(listing, filter);
}

async function draw(selector) {
  document.body.ariaBusy = "true";
  hideDetails();
  const filter = currentFilter();
  await Promise.all(all(selector).map((figure) => (figure.matches(".board") ? drawBoard(figure, filter) : drawChart(figure))));
  document.body.ariaBusy = "false";
}

function debounced(action) {
  let timer;
  return () => {
    document.body.ariaBusy = "true";
    clearTimeout(timer);
    timer = setTimeout(action, 150);
  };
}

const applyFilter = debounced(() => {
  filterTables();
  draw(".board");
});
form.addEventListener("input", applyFilter);
form.addEventListener("reset", applyFilter);
form.addEventListener("submit", (event) => event.preventDefault());

let drawnWidth = document.body.clientWidth;
const redraw = debounced(() => draw("figure"));
window.addEventListener("resize", () => {
  if (document.body.clientWidth === drawnWidth || matchMedia("print").matches) return;
  drawnWidth = document.body.clientWidth;
  redraw();
});

filterTables();
draw("figure");
