// The charts that share the run's time axis. Plotly takes seconds over tens of thousands of bars, and nobody can read
// that many, so it gets only what is in view: single intervals up close, and shares of the time from afar.
"use strict";

const MOST_BARS = 2500;
const MOST_POINTS = 6000;
const BINS = 80;

function pick(trace, keys, indices) {
  const picked = keys.filter((key) => trace[key]).map((key) => [key, indices.map((i) => trace[key][i])]);
  return { ...trace, ...Object.fromEntries(picked) };
}

function indicesWhere(values, wanted) {
  const indices = [];
  for (let i = 0; i < values.length; i++) if (wanted(i)) indices.push(i);
  return indices;
}

/** The job's name if the bar has room, or else as much as tells it from others: Br12 for Bracket-12. */
function barLabel(job, initials, width, height) {
  const dash = job.lastIndexOf("-");
  const brief = dash < 0 ? job : initials[job.slice(0, dash)] + job.slice(dash + 1);
  return (height >= 12 && [job, brief].find((text) => width > 6.4 * text.length + 2)) || "";
}

function ganttInView(figure, [from, to], plot) {
  const traces = figure.data.map((trace) => {
    const indices = indicesWhere(trace.x, (i) => trace.base[i] < to && trace.base[i] + trace.x[i] > from);
    return pick(trace, ["base", "x", "y", "width", "text", "hovertext"], indices);
  });
  if (traces.reduce((sum, trace) => sum + trace.x.length, 0) > MOST_BARS) {
    const hint = "Too many jobs to tell apart: each row shows how its time divides. Zoom in to see single jobs.";
    return [shares(traces, figure.layout.meta.rows, from, to), hint];
  }
  const { meta, margin, yaxis } = figure.layout;
  const [across, down] = [(plot.clientWidth - margin.l - 16) / (to - from), (plot.clientHeight - 90) / yaxis.range[0]];
  for (const trace of traces) {
    const seen = (i) => Math.min(to, trace.base[i] + trace.x[i]) - Math.max(from, trace.base[i]);
    trace.text = trace.text?.map((job, i) => barLabel(job, meta.initials, seen(i) * across, trace.width[i] * down));
    trace.constraintext = "none";
  }
  return [traces, ""];
}

/** In each row and each stretch of time, the states stacked by their share. */
function shares(traces, rows, from, to) {
  const step = (to - from) / BINS;
  const tops = rows.map(([top]) => top);
  const stacked = new Float64Array(rows.length * BINS);
  const band = { type: "scatter", mode: "none", fill: "toself", hoverinfo: "skip" };
  const ground = {
    ...band,
    fillcolor: "#f3f5f8",
    showlegend: false,
    x: rows.flatMap(() => [from, to, to, from, null]),
    y: rows.flatMap(([top, height]) => [top, top, top + height, top + height, null]),
  };
  const states = traces.map(({ name, marker, base, x, y, width }) => {
    const heights = new Float64Array(stacked.length);
    x.forEach((length, i) => {
      const [row, start, end] = [countUpTo(tops, y[i]) - 1, (base[i] - from) / step, (base[i] + length - from) / step];
      for (let bin = Math.max(0, Math.floor(start)); bin < Math.min(BINS, end); bin++) {
        heights[row * BINS + bin] += width[i] * (Math.min(end, bin + 1) - Math.max(start, bin));
      }
    });
    const outline = { x: [], y: [] };
    rows.forEach(([top, height], row) => {
      const edge = (bin) =>
        [from + bin * step, from + (bin + 1) * step].map((time) => [time, top + height - stacked[row * BINS + bin]]);
      const bins = [...Array(BINS).keys()];
      const lower = bins.flatMap(edge);
      for (const bin of bins) stacked[row * BINS + bin] += heights[row * BINS + bin];
      for (const [time, level] of [...lower, ...bins.flatMap(edge).reverse(), [null, null]]) {
        outline.x.push(time);
        outline.y.push(level);
      }
    });
    return { ...band, fillcolor: marker.color, name, ...outline };
  });
  return [ground, ...states];
}

/** Each stretch of the path is three values: its start, its end and a gap. */
function pathInView(figure, [from, to]) {
  const traces = figure.data.map((trace) => {
    const wanted = (i) => trace.x[i - (i % 3)] < to && trace.x[i - (i % 3) + 1] > from;
    return pick(trace, ["x", "y", "hovertext"], indicesWhere(trace.x, wanted));
  });
  if (traces.reduce((sum, trace) => sum + trace.x.length, 0) <= MOST_POINTS) return [traces, ""];
  const hint = "Too many drives to tell apart: the darker, the more pick-ups and drops. Zoom in to see the path.";
  return [[calls(traces, figure, from, to)], hint];
}

/** A line keeps the points just outside the view, so that it reaches the edges. */
function levelsInView(figure, [from, to]) {
  const inView = (trace) => {
    const [first, last] = [Math.max(0, countUpTo(trace.x, from) - 1), countUpTo(trace.x, to) + 1];
    return { ...trace, x: trace.x.slice(first, last), y: trace.y.slice(first, last) };
  };
  return [figure.data.map(inView), ""];
}

/** How many loaded drives begin or end at each location in each stretch of time. */
function calls(traces, figure, from, to) {
  const [x, y] = ["x", "y"].map((axis) => traces.flatMap((trace) => (trace.meta === "loaded" ? trace[axis] : [])));
  const step = (to - from) / BINS;
  const z = figure.layout.yaxis.tickvals.map(() => Array(BINS).fill(0));
  x.forEach((time, i) => {
    if (time !== null && time >= from && time < to && z[y[i]]) z[y[i]][Math.floor((time - from) / step)]++;
  });
  const look = {
    colorscale: [
      [0, "white"],
      [1, getComputedStyle(document.body).getPropertyValue("--loaded").trim()],
    ],
    zmin: 0,
    showscale: false,
    ygap: 5,
  };
  return {
    type: "heatmap",
    z,
    x0: from + step / 2,
    dx: step,
    hovertemplate: "%{z} pick-ups and drops<extra></extra>",
    ...look,
  };
}

const VIEWS = { gantt: ganttInView, path: pathInView, levels: levelsInView };

class Timelines {
  constructor(config, layouts) {
    Object.assign(this, { config: { ...config, doubleClick: false }, charts: [], time: null, onSeek: () => {} });
    this.end = Math.max(0, ...layouts.map(({ meta }) => meta.end)) || 1;
    this.range = [0, Math.max(0, ...layouts.map(({ xaxis }) => xaxis.range[1]))];
  }

  async add(section, figure) {
    const [plot, hint] = [section.querySelector(".plot"), section.querySelector(".hint")];
    const cursor = Object.assign(document.createElement("div"), { className: "cursor", hidden: true });
    plot.after(cursor);
    const chart = { section, figure, plot, hint, cursor };
    await this.draw(chart);
    this.charts.push(chart);
    this.showTime(this.time, false);
    plot.on("plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) this.setRange(...plot.layout.xaxis.range);
    });
    plot.on("plotly_afterplot", () => this.showTime(this.time, false));
    plot.on("plotly_doubleclick", () => this.setRange(0, this.end));
    plot.on("plotly_click", ({ event }) => {
      const axis = plot._fullLayout.xaxis;
      this.onSeek(axis.p2l(event.clientX - plot.getBoundingClientRect().left - axis._offset));
    });
    for (const button of section.querySelectorAll(".zoom button")) {
      button.addEventListener("click", () =>
        this.move(Number(button.dataset.shift ?? 0), Number(button.dataset.zoom ?? 1)),
      );
    }
  }

  move(shift, zoom) {
    const [from, to] = this.range;
    const span = Math.min(this.end, (to - from) * zoom);
    const start = (from + to - span) / 2 + shift * span;
    this.setRange(start, start + span);
  }

  setRange(from, to) {
    const span = Math.min(this.end, Math.max(to - from, this.end * 1e-7));
    const start = Math.max(0, Math.min(from, this.end - span));
    this.range = [start, start + span];
    for (const chart of this.charts) this.draw(chart);
  }

  draw({ section, figure, plot, hint }) {
    const [from, to] = this.range;
    const [traces, note] = VIEWS[figure.layout.meta.view](figure, this.range, plot);
    const [atStart, atEnd] = [from <= 0, to >= this.end * (1 - 1e-9)];
    const part = `Showing ${formatTime(from, to - from)} to ${formatTime(to, to - from)} of ${formatTime(this.end)} ${figure.layout.meta.unit}.`;
    hint.textContent = [atStart && atEnd ? "" : part, note].join(" ").trim();
    for (const button of section.querySelectorAll(".zoom button")) {
      const { shift, zoom } = button.dataset;
      button.disabled = shift < 0 ? atStart : shift > 0 ? atEnd : zoom > 1 && atStart && atEnd;
    }
    const layout = {
      ...figure.layout,
      xaxis: { ...figure.layout.xaxis, range: [from, to] },
      legend: { uirevision: 1 },
      uniformtext: {},
    };
    return Plotly.react(plot, traces, layout, this.config);
  }

  /** Mark the player's time, and with `follow` turn the page when it leaves the view. */
  showTime(time, follow) {
    this.time = time;
    if (time === null) return;
    const outside = () => time < this.range[0] || time > this.range[1];
    if (follow && outside() && !this.turning) {
      this.turning = setTimeout(() => {
        const span = this.range[1] - this.range[0];
        this.setRange(this.time - span / 10, this.time + span * 0.9);
        this.turning = null;
      }, 300);
    }
    for (const { plot, cursor } of this.charts) {
      const { xaxis, yaxis } = plot._fullLayout;
      cursor.hidden = outside();
      Object.assign(cursor.style, {
        left: `${xaxis._offset + xaxis.l2p(time)}px`,
        top: `${yaxis._offset}px`,
        height: `${yaxis._length}px`,
      });
    }
  }
}
