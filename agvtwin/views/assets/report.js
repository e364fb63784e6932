// Draws the report's sections from the top, letting the browser paint in between.
"use strict";

async function drawReport() {
  const config = { responsive: true, displaylogo: false, showTips: false, modeBarButtons: [["toImage"]], toImageButtonOptions: { scale: 2 } };
  const timelines = new Timelines(config);
  for (const section of document.querySelectorAll("section.chart, section.player")) {
    const data = JSON.parse(section.querySelector("script").textContent);
    if (section.matches(".player")) {
      const player = new Player(section, data, (time, follow) => timelines.showTime(time, follow));
      timelines.onSeek = (time) => player.show(time, false);
    } else if (section.querySelector(".zoom")) await timelines.add(section, data);
    else await Plotly.newPlot(section.querySelector(".plot"), data.data, data.layout, config);
    await new Promise((resolve) => setTimeout(resolve));
  }
  document.body.dataset.drawn = "true";
}

drawReport();
