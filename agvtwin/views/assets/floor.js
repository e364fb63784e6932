// The floor as floor.py lays it out: the track, a card for each location, and the AGV.
"use strict";

class Floor {
  static PLACES_SHOWN = 6; // a station with more gets one bar, divided by state
  static ruler = document.createElement("canvas").getContext("2d");

  constructor(svg, drawing) {
    const [, , width, height] = drawing.box;
    svg.setAttribute("viewBox", drawing.box.join(" "));
    svg.style.maxWidth = `${Math.min(1.2, Math.max(0.95, 320 / height)) * width}px`;
    this.family = getComputedStyle(svg).fontFamily;
    addSvg(svg, "path", {
      class: drawing.tangled ? "track thin" : "track",
      d: drawing.track.map(([a, b]) => `M${a}L${b}`).join(""),
    });
    this.way = addSvg(svg, "polyline", { class: "way" });
    for (const card of drawing.cards) {
      const [x, y] = card.stop;
      const [x2, y2] = [card.x + card.width / 2, card.y + card.height / 2];
      addSvg(svg, "line", { class: "leader", x1: x, y1: y, x2, y2 });
      addSvg(svg, "circle", { class: "stop", cx: x, cy: y, r: 4.5 });
    }
    this.cards = drawing.cards.map((card) => this.addCard(svg, card));
    this.agv = addSvg(svg, "g", { class: "agv" });
    addSvg(this.agv, "rect", { x: -19, y: -12, width: 38, height: 24, rx: 8 });
    addSvg(this.agv, "text", {}, "AGV");
    this.showVehicle("waiting", [drawing.cards[0].stop], 0);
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
      this.fit(card.name, card.width - 8, "700 13.5px"),
    );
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

  /** `jobs` are the station's occupied places, each with its job and whether that is "working" or "blocked". */
  showStation(index, jobs, down) {
    const card = this.cards[index];
    const about = [
      card.name + (down ? " is down" : ""),
      ...jobs.filter(Boolean).map(({ job, state }) => `${job}: ${state}`),
    ];
    if (!this.changed(card, about.join("\n"))) return;
    card.group.classList.toggle("down", down);
    if (down) this.drawPlaces(card, [{ state: "down", text: "down", share: 1 }]);
    else if (card.capacity > Floor.PLACES_SHOWN)
      this.drawPlaces(card, Floor.pooled(jobs.filter(Boolean), card.capacity));
    else {
      const place = (_, i) => ({
        state: jobs[i]?.state ?? "starved",
        text: jobs[i]?.job ?? "free",
        share: 1 / card.capacity,
      });
      this.drawPlaces(card, Array.from({ length: card.capacity }, place));
    }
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
      const text = parts.filter(Boolean).join(", ");
      if (this.changed(card, `${card.name}\n${text}`)) this.drawPlaces(card, [{ state: "count", text, share: 1 }]);
    }
  }

  changed(card, about) {
    if (card.shown === about) return false;
    card.shown = card.title.textContent = about;
    return true;
  }

  drawPlaces(card, places) {
    card.places.replaceChildren();
    let x = 5;
    for (const { state, text, share } of places) {
      const width = share * (card.width - 8) - 2;
      const group = addSvg(card.places, "g", { class: `place ${state}` });
      addSvg(group, "rect", { x, y: 27, width, height: 20, rx: 4 });
      addSvg(group, "text", { x: x + width / 2, y: 37.5 }, this.fit(text, width - 2));
      x += width + 2;
    }
  }

  /** Put the AGV at a share of its way, and mark the rest of that way. */
  showVehicle(state, points, share) {
    const lengths = points.slice(1).map(([x, y], i) => Math.hypot(x - points[i][0], y - points[i][1]));
    let rest = share * lengths.reduce((sum, length) => sum + length, 0);
    let passed = 0;
    while (passed < lengths.length && rest >= lengths[passed]) rest -= lengths[passed++];
    const [from, to] = [points[passed], points[passed + 1]];
    const here = to ? from.map((value, axis) => value + ((to[axis] - value) * rest) / lengths[passed]) : from;
    this.agv.setAttribute("class", `agv ${state}`);
    this.agv.setAttribute("transform", `translate(${here})`);
    this.way.setAttribute("class", `way ${state}`);
    this.way.setAttribute("points", to ? [here, ...points.slice(passed + 1)].join(" ") : "");
  }
}
