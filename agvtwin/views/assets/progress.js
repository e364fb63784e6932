// The live page's one chart. Plotly would need a looser content security policy, and 5 MB on every screen.
"use strict";

function ticksBetween(low, high, most, whole) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(whole ? 1 : 0, power * [1, 2, 5, 10].find((factor) => factor * power >= rough));
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) =>
    Number(((first + i) * step).toPrecision(12)),
  );
}

/** Deliveries rise in steps. Where a curve skips some, nothing is known about them, and it rises evenly. */
function staircase(curve) {
  return curve.flatMap(([time, count], i) =>
    i && count - curve[i - 1][1] === 1
      ? [
          [time, count - 1],
          [time, count],
        ]
      : [[time, count]],
  );
}

function drawProgress(svg, { planned, actual, expected }, now, unit) {
  const [start, least] = actual[0];
  const here = [Math.max(now, actual.at(-1)[0]), actual.at(-1)[1]];
  const curves = {
    planned: planned.filter(([time, count]) => time >= start && count >= least),
    expected: [here, ...expected.map(([time, count]) => [Math.max(time, here[0]), count])],
    actual: [...actual, here],
  };
  const ends = Object.values(curves).map((curve) => curve.at(-1) ?? here);
  const end = Math.max(...ends.map(([time]) => time), start + 0.01);
  const most = Math.max(...ends.map(([, count]) => count), least + 1);
  const [left, right, top, bottom] = [
    14 + 8 * formatCount(most).length,
    svg.clientWidth - 28,
    8,
    svg.clientHeight - 22,
  ];
  const x = (time) => left + ((time - start) / (end - start)) * (right - left);
  const y = (count) => bottom - ((count - least) / (most - least)) * (bottom - top);

  svg.replaceChildren();
  for (const count of ticksBetween(least, most, 5, true)) {
    addSvg(svg, "line", { class: "grid", x1: left, x2: right, y1: y(count), y2: y(count) });
    addSvg(svg, "text", { x: left - 8, y: y(count) + 4, "text-anchor": "end" }, formatCount(count));
  }
  ticksBetween(start, end, Math.max(2, (right - left) / 80), false).forEach((time, i, ticks) => {
    const label = time.toLocaleString("en") + (i === ticks.length - 1 ? ` ${unit}` : "");
    addSvg(svg, "text", { x: x(time), y: bottom + 18, "text-anchor": "middle" }, label);
  });
  for (const [name, curve] of Object.entries(curves)) {
    addSvg(svg, "polyline", {
      class: name,
      points: staircase(curve)
        .map(([time, count]) => [x(time), y(count)])
        .join(" "),
    });
  }
}
