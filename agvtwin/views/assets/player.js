// Plays a run on the floor. film.py makes the data.
"use strict";

class Player {
  constructor(section, film, onTime) {
    Object.assign(this, { film, onTime, playing: false });
    this.floor = new Floor(section.querySelector(".floor"), film.floor);
    for (const [name, selector] of Object.entries({
      button: ".play",
      slider: "input",
      clock: "output",
      speed: "select",
      doing: ".doing",
    })) {
      this[name] = section.querySelector(selector);
    }
    this.slider.max = film.end;
    this.slider.addEventListener("input", () => this.show(this.slider.valueAsNumber, true));
    this.button.addEventListener("click", () => this.setPlaying(!this.playing));
    this.show(film.poster, false);
  }

  setPlaying(playing) {
    this.playing = playing;
    this.button.textContent = playing ? "Pause" : "Play";
    cancelAnimationFrame(this.frame);
    if (!playing) return;
    if (this.time >= this.film.end) this.time = 0;
    let before = performance.now();
    const advance = () => {
      const now = performance.now();
      const seconds = Math.min(0.25, (now - before) / 1000); // a hidden tab gets no frames
      before = now;
      this.show(Math.min(this.film.end, this.time + seconds * this.film.pace * this.speed.value), true);
      if (this.time >= this.film.end) this.setPlaying(false);
      else this.frame = requestAnimationFrame(advance);
    };
    this.frame = requestAnimationFrame(advance);
  }

  show(time, follow) {
    const { film, floor } = this;
    this.time = this.slider.value = time;
    this.clock.textContent = `${formatTime(time, film.end)} ${film.unit}`;
    floor.showEnds(countUpTo(film.released, time) - countUpTo(film.left, time), countUpTo(film.delivered, time));
    film.stations.forEach((places, index) => {
      if (!floor.cards[index].capacity) return;
      const now = places.map(({ start, state, job }) => {
        const i = countUpTo(start, time) - 1;
        return { state: state[i], job: job[i] };
      });
      floor.showStation(
        index,
        now.map((place) => (place.job ? place : null)),
        now.some(({ state }) => state === "down"),
      );
    });
    this.showVehicle(time);
    this.onTime(time, follow);
  }

  showVehicle(time) {
    const { start, end, state, job, way, begun, reached } = this.film.vehicle;
    const i = countUpTo(start, time) - 1;
    if (i < 0) return;
    const { from, to, points } = this.film.ways[way[i]];
    const part = Math.min(1, (time - start[i]) / (end[i] - start[i] || 1));
    this.floor.showVehicle(state[i], points, begun[i] + part * (reached[i] - begun[i]));
    this.doing.textContent = {
      loaded: `The AGV carries ${job[i]} from ${from} to ${to}.`,
      empty: `The AGV drives empty from ${from} to ${to}.`,
      handling: `The AGV handles ${job[i]} at ${from}.`,
      waiting: `The AGV waits at ${from}${job[i] && ` with ${job[i]}`}.`,
      down: "The AGV is down.",
    }[state[i]];
  }
}
