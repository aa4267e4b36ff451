"use strict";
// Draws the charts, and applies the filters to the boards and tables.

const form = document.getElementById("filters");
const tooltip = document.getElementById("tooltip");
const all = (selector) => [...document.querySelectorAll(selector)];
const specOf = (figure) => JSON.parse(figure.querySelector("script").textContent);
const FIELDS = ["person", "specialty", "room", "search"];

function currentFilter() {
  const [person, specialty, room] = [form.person.value, form.specialty.value, form.room.value];
  const search = form.search.value.trim().toLowerCase();
  return {
    person,
    isSet: Boolean(person || specialty || room || search),
    description: [person && form.person.selectedOptions[0].text, specialty, room, search && `cases matching “${search}”`]
      .filter(Boolean)
      .join(", "),
    matches: (item) =>
      (!person || item.people.includes(person)) &&
      (!specialty || item.specialty === specialty) &&
      (!room || item.room === room) &&
      (!search || (item.caseId ?? "").toLowerCase().includes(search)),
  };
}

function showDetails({ target, clientX, clientY }) {
  const lines = hovers.get(target.closest?.(".card") ?? target);
  tooltip.hidden = !lines;
  if (!lines) return;
  tooltip.replaceChildren(...lines.map((line) => element("div", "", line)));
  const place = (at, size, limit) => `${Math.max(0, at + 16 + size < limit ? at + 16 : at - 16 - size)}px`;
  tooltip.style.left = place(clientX, tooltip.offsetWidth, innerWidth - 20);
  tooltip.style.top = place(clientY, tooltip.offsetHeight, innerHeight);
}

document.addEventListener("pointermove", showDetails);
document.addEventListener("click", showDetails); // A touch screen has no hover.

// A row that names no case, person, specialty or room is a total, and stays.
function rowMatches({ dataset }, filter) {
  if (!Object.keys(dataset).length) return true;
  const about = cases.get(dataset.case);
  const people = dataset.people ? JSON.parse(dataset.people) : about?.people ?? [];
  return filter.matches({ caseId: dataset.case, people, specialty: dataset.specialty ?? about?.specialty, room: dataset.room ?? about?.room });
}

function cardMatches({ dataset }, filter) {
  const { caseIds, people, specialty, room } = JSON.parse(dataset.about);
  const ofCases = caseIds.map((caseId) => ({ people: [], ...cases.get(caseId), caseId, room }));
  return [{ people, specialty, room }, ...ofCases].some(filter.matches);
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
  for (const card of all(".card")) card.classList.toggle("faded", !cardMatches(card, filter));
  for (const sheet of all(".sheet")) sheet.hidden = !sheet.querySelector("tbody tr:not([hidden])");
  for (const own of all(".own")) {
    own.hidden = !filter.person;
    own.querySelector("h2").textContent = form.person.selectedOptions[0].text;
  }
}

// In the tab's history, which a reload keeps. In the address, a case's id would reach a server's log.
const keepFilter = () => history.replaceState(Object.fromEntries(FIELDS.map((name) => [name, form[name].value])), "");

function restoreFilter() {
  for (const name of FIELDS) {
    form[name].value = history.state?.[name] ?? "";
    if (form[name].selectedIndex < 0) form[name].value = ""; // The new version no longer has it.
  }
}

// All widths are read before anything is drawn, so that a long page is laid out only twice.
function draw(selector) {
  tooltip.hidden = true;
  const filter = currentFilter();
  const figures = all(selector).map((figure) => [figure, figure.querySelector(".plots")]);
  const widths = figures.map(([, plots]) => plots.clientWidth);
  figures.forEach(([figure, plots], index) => {
    plots.replaceChildren();
    if (figure.matches(".chart")) drawChart(plots, specOf(figure), widths[index]);
    else drawBoard(plots, specOf(figure), figure.querySelector("h3").textContent, filter, widths[index]);
  });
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
  keepFilter();
  filterTables();
  draw(".board");
});
form.addEventListener("input", applyFilter);
form.addEventListener("reset", applyFilter);
form.addEventListener("submit", (event) => event.preventDefault());

let drawnWidth = document.body.clientWidth;
const redraw = debounced(() => draw(".board, .chart"));
window.addEventListener("resize", () => {
  if (document.body.clientWidth === drawnWidth || matchMedia("print").matches) return;
  drawnWidth = document.body.clientWidth;
  redraw();
});

// A sheet takes the largest type at which it fits its page.
const SHEET_PIXELS = 600;
window.addEventListener("beforeprint", () => {
  for (const sheet of all(".sheet, .own")) {
    sheet.classList.add("on-paper");
    const boxes = [...sheet.querySelectorAll(".scroll")];
    for (let size = 16; size >= 6; size--) {
      sheet.style.setProperty("--type", `${size}px`);
      if (sheet.offsetHeight <= SHEET_PIXELS && boxes.every((box) => box.scrollWidth <= box.clientWidth)) break;
    }
  }
});
window.addEventListener("afterprint", () => {
  for (const sheet of all(".on-paper")) {
    sheet.classList.remove("on-paper");
    sheet.style.removeProperty("--type");
  }
});

window.addEventListener("hashchange", keepFilter);

// A link lands below the menu, however many lines it takes.
const menu = document.querySelector("nav");
new ResizeObserver(() => document.documentElement.style.setProperty("--menu", `${menu.offsetHeight}px`)).observe(menu);

for (const card of all(".card")) hovers.set(card, JSON.parse(card.dataset.about).hover);
restoreFilter();
filterTables();
for (const figure of all(".floor")) playFloor(figure.querySelector(".plots"), specOf(figure));
draw(".board, .chart");
