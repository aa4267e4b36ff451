"use strict";
// Plays a day on a floor plan. All that is shown is a function of the minute, so the slider can go anywhere.
// The data is made in floor.py.

const ROOM = { width: 148, height: 92, gap: 8 };
const STEP = 17; // from one token to the next
const STATES = {
  prep: ["Prep", "#DDCC77"],
  surgery: ["Surgery", "#44AA99"],
  cleanup: ["Cleanup", "#88CCEE"],
  empty: ["Empty", "#ffffff"],
  closed: ["Closed", "#dde2e8"],
};
const ROLES = {
  patient: ["Patient", "#ffffff", "#111"],
  surgeon: ["Surgeon", "#332288", "#fff"],
  anaesthetist: ["Anaesthetist", "#882255", "#fff"],
  nurse: ["Nurse", "#EE7733", "#111"],
  other: ["Other staff", "#999933", "#111"],
};
const DRAW_NAMES = { planned: "As planned", typical: "A typical day", bad: "A bad day" };
const SPEEDS = [5, 15, 30, 60, 120];
const within = (minute, start, end) => start <= minute && minute < end;
const during = (minute, spans) => spans.some(([start, end]) => within(minute, start, end));

// Rooms in rows, and below them the places where people wait. Each place hands out its spots by number.
function floorLayout(day, columns) {
  const width = columns * (ROOM.width + ROOM.gap) - ROOM.gap;
  const place = (name, x, y, across, height) => {
    const perRow = Math.floor((across - 8) / STEP);
    const spot = (number) => [x + 13 + (number % perRow) * STEP, y + 29 + Math.floor(number / perRow) * STEP];
    return { name, x, y, width: across, height, spot };
  };
  const rooms = day.rooms.map((room, index) =>
    place(room.name, (index % columns) * (ROOM.width + ROOM.gap), Math.floor(index / columns) * (ROOM.height + ROOM.gap), ROOM.width, ROOM.height),
  );
  let top = rooms.at(-1).y + ROOM.height + ROOM.gap;
  const area = (name, count) => {
    const made = place(name, 0, top, width, 24 + STEP * Math.max(1, Math.ceil(count / Math.floor((width - 8) / STEP))));
    top += made.height + ROOM.gap;
    return made;
  };
  const bays = day.bays.map(({ name, units }) => area(name, units));
  const waiting = area("Patients waiting", day.patients.length);
  const lounge = day.people.length ? area("Staff between cases", day.people.length) : null;
  const absent = day.people.some((person) => person.absent.length) ? area("Absent", day.people.length) : null;
  return { width, height: top, rooms, bays, waiting, lounge, absent };
}

function roomState(room, operation, minute) {
  if (operation) return minute < operation.times[1] ? "prep" : minute < operation.times[2] ? "surgery" : "cleanup";
  return during(minute, room.hours) && !during(minute, room.closed) ? "empty" : "closed";
}

function floorStage(parent, day, run, columns) {
  const stage = parent.appendChild(element("div", "stage"));
  stage.append(element("h4", "", run.title));
  const lostLine = stage.appendChild(element("p", "lost"));
  const layout = floorLayout(day, columns);
  const svg = picture(stage, layout.width, layout.height);
  svg.style.maxWidth = `${layout.width * 1.15}px`;
  const box = ({ name, x, y, width, height }, fill, className = "") => {
    const made = shape(svg, "rect", { class: className, x: x + 1, y: y + 1, width: width - 2, height: height - 2, rx: 5, fill, stroke: SOFT });
    label(svg, x + 7, y + 12, shortened(name, 11, className ? 70 : width - 100), { anchor: "start", "font-weight": "bold" });
    return { rect: made, status: label(svg, x + width - 7, y + 12, "", { anchor: "end", class: "status" }) };
  };
  const rooms = layout.rooms.map((room) => ({ ...box(room, "#fff", "room"), about: label(svg, room.x + 7, room.y + 81, "", { anchor: "start" }) }));
  const bays = layout.bays.map((bay, index) => {
    const made = box(bay, "#f1f4f8");
    for (let unit = 0; unit < day.bays[index].units; unit++) {
      const [x, y] = bay.spot(unit);
      shape(svg, "rect", { x: x - 8, y: y - 8, width: 16, height: 16, rx: 2, fill: "#fff", stroke: RULE });
    }
    return made;
  });
  const waiting = box(layout.waiting, "#f1f4f8");
  for (const area of [layout.lounge, layout.absent]) if (area) box(area, "#f1f4f8");
  const token = (role, hover) => {
    const group = shape(svg, "g", { class: `token ${role}` });
    shape(group, "circle", { r: 7, fill: ROLES[role][1], stroke: "#111" }, hover);
    label(group, 0, 0, ROLES[role][0][0], { size: 9, fill: ROLES[role][2] });
    return group;
  };
  const patients = day.patients.map((id) => token("patient", [`Patient ${id}`]));
  const people = day.people.map(({ name, role, title }) => token(role, [name, title]));
  const move = (group, [x, y], place) => {
    group.style.transform = `translate(${x}px, ${y}px)`;
    group.style.opacity = place ? 1 : 0;
    group.style.pointerEvents = place ? "" : "none";
    group.dataset.place = place;
  };

  function showRooms(minute) {
    day.rooms.forEach((room, index) => {
      const operation = run.cases.find((own) => own.room === index && own.times && within(minute, own.times[0], own.times[3]));
      const state = roomState(room, operation, minute);
      const isLate = operation && !during(minute, room.hours);
      const isShort = operation && run.duties.some(([person, at, start, end]) => person === null && at === index && within(minute, start, end));
      const { rect, status, about } = rooms[index];
      rect.setAttribute("fill", STATES[state][1]);
      rect.setAttribute("stroke", isLate ? "#b84a0e" : SOFT);
      rect.setAttribute("stroke-width", isLate ? 3 : 1);
      rect.dataset.state = state;
      status.textContent = `${isLate ? "▲ " : ""}${STATES[state][0]}`;
      about.textContent = isShort ? "▲ Short of staff" : operation ? shortened(operation.about, 11, ROOM.width - 14) : "";
    });
  }

  function showPatients(minute) {
    const inBay = day.bays.map(() => 0);
    let [left, cancelled] = [0, 0];
    for (const { patient, room, times, recovery, planned } of run.cases) {
      const stay = recovery.find(([, , start, end]) => within(minute, start, end));
      const isWaiting = minute < (times ? times[0] : planned);
      left += isWaiting;
      cancelled += !times && !isWaiting;
      if (isWaiting || !times) move(patients[patient], layout.waiting.spot(patient), isWaiting ? "waiting" : "");
      else if (minute < times[3]) move(patients[patient], layout.rooms[room].spot(3), day.rooms[room].name);
      else if (stay) move(patients[patient], layout.bays[stay[0]].spot(stay[1]), day.bays[stay[0]].name);
      else move(patients[patient], recovery.length ? layout.bays[recovery[0][0]].spot(recovery[0][1]) : layout.rooms[room].spot(3), "");
      if (stay) inBay[stay[0]]++;
    }
    bays.forEach(({ status }, index) => (status.textContent = `${inBay[index]} of ${day.bays[index].units} taken`));
    waiting.status.textContent = `${left} waiting${cancelled ? `, ${cancelled} cancelled` : ""}`;
  }

  function showPeople(minute) {
    const inRoom = day.rooms.map(() => 0);
    const where = new Map(run.duties.filter(([, , start, end]) => within(minute, start, end)).map(([person, room]) => [person, room]));
    day.people.forEach(({ hours, absent }, person) => {
      const room = where.get(person);
      if (room !== undefined) move(people[person], layout.rooms[room].spot(8 + inRoom[room]++), day.rooms[room].name);
      else if (during(minute, absent)) move(people[person], layout.absent.spot(person), "absent");
      else move(people[person], layout.lounge.spot(person), during(minute, hours) ? "lounge" : "");
    });
  }

  function showLostTime(minute) {
    if (!run.lost) return;
    const sums = { vacant: 0, waiting: 0, overtime: 0 };
    for (const [kind, start, end] of run.lost) sums[kind] += Math.max(0, Math.min(minute, end) - start);
    lostLine.textContent = `So far: rooms empty ${sums.vacant} min, surgeons waiting ${sums.waiting} min, overtime ${sums.overtime} min`;
  }

  return (minute) => [showRooms, showPatients, showPeople, showLostTime].forEach((show) => show(minute));
}

function floorLegend(day) {
  const list = element("ul", "legend");
  for (const [entries, className] of [[STATES, "break"], [ROLES, "round"]]) {
    for (const [key, [name, colour]] of Object.entries(entries)) {
      if (key === "other" && !day.people.some(({ role }) => role === key)) continue;
      const swatch = element("i", className);
      swatch.style.background = colour;
      list.appendChild(element("li", "")).append(swatch, name);
    }
  }
  return list;
}

function playFloor(parent, day) {
  const controls = parent.appendChild(element("div", "controls"));
  const control = (tag, name, more = {}) => controls.appendChild(Object.assign(document.createElement(tag), { ariaLabel: name, ...more }));
  const menu = (name, options, value) => {
    const select = control("select", name);
    for (const [key, text] of options) select.append(new Option(text, key, false, key === value));
    return select;
  };
  const button = control("button", null, { type: "button", textContent: "Play" });
  const speed = menu("Speed", SPEEDS.map((minutes) => [minutes, `${minutes} min a second`]), 15);
  const draw = menu("Which day", Object.entries(DRAW_NAMES).filter(([key]) => day.runs.some((run) => run.draw === key)));
  const beside = Object.assign(document.createElement("input"), { type: "checkbox" });
  if (day.runs.some((run) => !run.isOurs)) controls.appendChild(element("label", "")).append(beside, "Beside a simple rule");
  const slider = control("input", "Time of day", { type: "range", min: day.hours[0], max: day.hours[1], step: 1 });
  const time = control("output", null, { ariaLive: "off" });
  parent.append(floorLegend(day));
  const rulesNote = parent.appendChild(element("p", "banner", day.rulesNote));
  const stages = parent.appendChild(element("div", "stages"));
  let [minute, shows, timer] = [day.opensAt, [], null];

  function show() {
    slider.value = Math.floor(minute);
    slider.ariaValueText = time.textContent = clock(Math.floor(minute));
    for (const one of shows) one(Math.floor(minute));
  }

  function build() {
    const runs = day.runs.filter((run) => run.draw === draw.value && (run.isOurs || beside.checked));
    const most = runs.length > 1 ? (day.rooms.length > 16 ? 6 : 4) : 8;
    const even = Math.max(3, Math.ceil(day.rooms.length / Math.ceil(day.rooms.length / most)));
    const columns = Math.min(even, Math.max(2, Math.floor(parent.clientWidth / ROOM.width)));
    rulesNote.hidden = runs.length < 2;
    stages.replaceChildren();
    shows = runs.map((run) => floorStage(stages, day, run, columns));
    show();
  }

  function pause() {
    clearInterval(timer);
    [timer, button.textContent] = [null, "Play"];
  }

  function play() {
    if (minute >= day.hours[1]) minute = day.hours[0];
    button.textContent = "Pause";
    timer = setInterval(() => {
      minute = Math.min(day.hours[1], minute + speed.value / 10);
      show();
      if (minute >= day.hours[1]) pause();
    }, 100);
  }

  const toggle = () => (timer ? pause() : play());
  button.addEventListener("click", toggle);
  slider.addEventListener("input", () => {
    minute = Number(slider.value);
    show();
  });
  slider.addEventListener("keydown", (event) => {
    if (event.key !== " ") return;
    event.preventDefault();
    toggle();
  });
  draw.addEventListener("change", build);
  beside.addEventListener("change", build);
  build();
}
