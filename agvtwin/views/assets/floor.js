// The floor as floor.py lays it out: the track, a card for each location, and the AGVs.
"use strict";

class Floor {
  static PLACES_SHOWN = 6; // a station with more gets one bar, divided by state
  static BUFFER_SHOWN = 3; // a larger buffer gets its numbers only
  static CROWD_WIDTH = 104; // that vehicles at one spot may take up
  static ruler = document.createElement("canvas").getContext("2d");

  constructor(svg, drawing, count = 1) {
    const [, , width, height] = drawing.box;
    svg.setAttribute("viewBox", drawing.box.join(" "));
    svg.style.maxWidth = `${Math.min(1.2, Math.max(0.95, 320 / height)) * width}px`;
    this.family = getComputedStyle(svg).fontFamily;
    addSvg(svg, "path", {
      class: drawing.tangled ? "track thin" : "track",
      d: drawing.track.map(([a, b]) => `M${a}L${b}`).join(""),
    });
    const ways = Array.from({ length: count }, () => addSvg(svg, "polyline", { class: "way" }));
    for (const card of drawing.cards) {
      const [x, y] = card.stop;
      const [x2, y2] = [card.x + card.width / 2, card.y + card.height / 2];
      addSvg(svg, "line", { class: "leader", x1: x, y1: y, x2, y2 });
      addSvg(svg, "circle", { class: "stop", cx: x, cy: y, r: 4.5 });
    }
    this.cards = drawing.cards.map((card) => this.addCard(svg, card));
    this.width = count > 1 ? 26 : 38; // of a vehicle
    this.vehicles = ways.map((way, index) => ({ way, ...this.addVehicle(svg, count > 1 ? index + 1 : "AGV") }));
    this.atStart = { state: "waiting", points: [drawing.cards[0].stop], share: 0 };
    this.showVehicles(ways.map(() => this.atStart));
  }

  addVehicle(svg, label) {
    const figure = addSvg(svg, "g", { class: "agv" });
    addSvg(figure, "rect", { x: -this.width / 2, y: -12, width: this.width, height: 24, rx: 8 });
    addSvg(figure, "text", {}, label);
    const gauge = addSvg(figure, "g", { class: "gauge", transform: "translate(-10 17)", visibility: "hidden" });
    addSvg(gauge, "rect", { x: -0.5, y: -3, width: 21, height: 6 });
    return { figure, gauge, bar: addSvg(gauge, "line") };
  }

  addCard(svg, card) {
    const group = addSvg(svg, "g", {
      class: card.capacity ? "card" : "card end",
      transform: `translate(${card.x} ${card.y})`,
    });
    const title = addSvg(group, "title", {}, card.name);
    addSvg(group, "rect", { width: card.width, height: card.height, rx: 7 });
    addSvg(
      group,
      "text",
      { class: "name", x: card.width / 2, y: 14 },
      this.fit(card.name, card.width - (card.charger ? 30 : 8), "700 13.5px"),
    );
    if (card.charger) addSvg(group, "path", { class: "charger", d: "M12 5L5 16h4l-2 8 8-12h-4l3-7z" });
    return { ...card, group, title, places: addSvg(group, "g"), shown: null };
  }

  /** Shorten a text in the middle until it fits, since jobs and stations differ at their ends. */
  fit(text, width, font = "12px") {
    Floor.ruler.font = `${font} ${this.family}`;
    const letters = [...text];
    for (let kept = Math.min(letters.length - 1, 40); Floor.ruler.measureText(text).width > width; kept--) {
      if (kept < 2) return "";
      const tail = Math.max(Math.ceil(kept / 3), Math.min(kept, 3));
      text = `${letters
        .slice(0, kept - tail)
        .join("")
        .trimEnd()}…${letters.slice(-tail).join("").trimStart()}`;
    }
    return text;
  }

  /** `jobs` are the station's occupied places, each with its job and its state: first the machines, then the buffer. */
  showStation(index, jobs, down) {
    const card = this.cards[index];
    const about = [
      card.name + (down ? " is down" : ""),
      ...jobs.filter(Boolean).map(({ job, state }) => `${job}: ${state}`),
    ];
    if (!this.changed(card, about.join("\n"))) return;
    card.group.classList.toggle("down", down);
    const waits = (place) => ["queued", "done"].includes(place?.state);
    const machines = jobs.map((place) => (waits(place) ? null : place));
    if (down) this.drawPlaces(card, [{ state: "down", text: "down", share: 1 }]);
    else if (card.capacity > Floor.PLACES_SHOWN)
      this.drawPlaces(card, Floor.pooled(machines.filter(Boolean), card.capacity));
    else this.drawPlaces(card, Floor.oneByOne(machines, card.capacity, "starved", "free"));
    if (card.buffer) this.drawPlaces(card, Floor.buffered(jobs.filter(waits), card.buffer), 50, 18);
  }

  /** The states of a station's jobs, which come in the order of their unloading and are `done` or not. */
  seat(index, jobs) {
    const { capacity, buffer } = this.cards[index];
    const open = jobs.filter(({ done }) => !done);
    let room = buffer - Math.max(0, open.length - capacity);
    const state = (one) => {
      if (one.done) return room-- > 0 ? "done" : "blocked";
      return open.indexOf(one) < capacity ? "working" : "queued";
    };
    const seated = jobs.map((one) => ({ job: one.job, state: state(one) }));
    const onMachine = ({ state }) => state === "working" || state === "blocked";
    return [...seated.filter(onMachine), ...seated.filter((one) => !onMachine(one))];
  }

  static oneByOne(jobs, length, state, text) {
    const place = (_, i) => ({ state: jobs[i]?.state ?? state, text: jobs[i]?.job ?? text, share: 1 / length });
    return Array.from({ length }, place);
  }

  static buffered(jobs, size) {
    if (size <= Floor.BUFFER_SHOWN) return Floor.oneByOne(jobs, size, "spare", "buffer");
    const count = (wanted) => jobs.filter(({ state }) => state === wanted).length;
    const held = ["queued", "done"].filter(count).map((state) => ({ state, text: `${count(state)}`, share: 0.22 }));
    return [...held, { state: "spare", text: `${formatCount(size - jobs.length)} free`, share: 1 - 0.22 * held.length }];
  }

  static pooled(jobs, capacity) {
    const working = jobs.filter(({ state }) => state === "working").length;
    const counts = { working, blocked: jobs.length - working, starved: capacity - jobs.length };
    const parts = Object.entries(counts).filter(([, count]) => count > 0);
    const share = (count) => 0.2 + ((1 - 0.2 * parts.length) * count) / capacity; // room for each number
    return parts.map(([state, count]) => ({
      state,
      text: state === "starved" ? `${count} free` : `${count}`,
      share: share(count),
    }));
  }

  showEnds(waiting, delivered) {
    for (const card of this.cards.filter(({ capacity }) => !capacity)) {
      const parts = [card.source && `${formatCount(waiting)} to start`, card.sink && `${formatCount(delivered)} done`];
      const text = parts.filter(Boolean).join(", ") || "charger";
      if (this.changed(card, `${card.name}\n${text}`)) this.drawPlaces(card, [{ state: "count", text, share: 1 }]);
    }
  }

  changed(card, about) {
    if (card.shown === about) return false;
    card.shown = card.title.textContent = about;
    card.places.replaceChildren();
    return true;
  }

  drawPlaces(card, places, y = 27, height = 20) {
    let x = 5;
    for (const { state, text, share } of places) {
      const width = share * (card.width - 8) - 2;
      const group = addSvg(card.places, "g", { class: `place ${state}` });
      addSvg(group, "rect", { x, y, width, height, rx: 4 });
      addSvg(group, "text", { x: x + width / 2, y: y + height / 2 + 0.5 }, this.fit(text, width - 2));
      x += width + 2;
    }
  }

  showVehicle(state, points, share, level) {
    this.showVehicles([{ state, points, share, level }]);
  }

  /** Put each AGV at a share of its way, and mark the rest of that way. Those at one spot stand side by side. */
  showVehicles(vehicles) {
    const ahead = vehicles.map(({ points, share }) => Floor.rest(points, share));
    const spots = ahead.map(([here]) => here.map(Math.round).join());
    vehicles.forEach(({ state, level }, index) => {
      const { figure, way, gauge, bar } = this.vehicles[index];
      const crowd = [...spots.keys()].filter((other) => spots[other] === spots[index]);
      const pitch = Math.min(this.width + 2, (Floor.CROWD_WIDTH - this.width) / (crowd.length - 1));
      const [x, y] = ahead[index][0];
      figure.setAttribute("class", `agv ${state}`);
      figure.setAttribute("transform", `translate(${x + pitch * (crowd.indexOf(index) - (crowd.length - 1) / 2)},${y})`);
      way.setAttribute("class", `way ${state}`);
      way.setAttribute("points", ahead[index].length > 1 ? ahead[index].join(" ") : "");
      gauge.setAttribute("visibility", Number.isFinite(level) ? "visible" : "hidden");
      bar.setAttribute("x2", 20 * (level ?? 0));
    });
  }

  /** The point at a share of a way, and the points after it. */
  static rest(points, share) {
    const lengths = points.slice(1).map(([x, y], i) => Math.hypot(x - points[i][0], y - points[i][1]));
    let rest = share * lengths.reduce((sum, length) => sum + length, 0);
    let passed = 0;
    while (passed < lengths.length && rest >= lengths[passed]) rest -= lengths[passed++];
    const [from, to] = [points[passed], points[passed + 1]];
    const here = to ? from.map((value, axis) => value + ((to[axis] - value) * rest) / lengths[passed]) : from;
    return [here, ...points.slice(passed + 1)];
  }
}
