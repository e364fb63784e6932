// Draws the report's sections from the top, letting the browser paint in between.
"use strict";

async function drawReport() {
  const config = {
    responsive: true,
    displaylogo: false,
    showTips: false,
    modeBarButtons: [["toImage"]],
    toImageButtonOptions: { scale: 2 },
  };
  const sections = [...document.querySelectorAll("section.player, section.chart")].map((section) => {
    const content = JSON.parse(section.querySelector("script").textContent);
    delete content.layout?.height; // a chart fills its frame, which is as tall as its neighbour
    return { section, content, timed: Boolean(section.querySelector(".zoom")) };
  });
  const timelines = new Timelines(
    config,
    sections.filter(({ timed }) => timed).map(({ content }) => content.layout),
  );
  for (const { section, content, timed } of sections) {
    if (section.matches(".player")) {
      const player = new Player(section, content, (time, follow) => timelines.showTime(time, follow));
      timelines.onSeek = (time) => player.show(time, false);
    } else if (timed) await timelines.add(section, content);
    else await Plotly.newPlot(section.querySelector(".plot"), content.data, content.layout, config);
    await new Promise((resolve) => setTimeout(resolve));
  }
  document.body.dataset.drawn = "true";
}

drawReport();
