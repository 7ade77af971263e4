"use strict";

const specs = JSON.parse(document.getElementById("charts").textContent);
// Only these buttons: others may send a chart to a web site.
const config = {
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

function waiting() {
  const charts = [...document.querySelectorAll(".chart:not(.js-plotly-plot)")];
  return charts.filter((chart) => !chart.closest("details:not([open])"));
}

function draw(chart) {
  const { data, layout } = structuredClone(specs[chart.dataset.table]);
  layout.width = chart.parentElement.classList.contains("wide") ? 1040 : 510;
  layout.font.family = getComputedStyle(document.body).fontFamily;
  Plotly.newPlot(chart, data, layout, config);
  performance.mark("drawn");
}

// One at a time, so that the page can be read meanwhile.
let timer;
function drawSoon() {
  clearTimeout(timer);
  timer = setTimeout(() => {
    const [next] = waiting();
    if (next) {
      drawSoon();
      draw(next);
    }
  });
}

function reveal() {
  const target = document.getElementById(location.hash.slice(1));
  if (target instanceof HTMLDetailsElement) target.open = true;
}

document.getElementById("unfold").addEventListener("click", ({ target }) => {
  const open = target.textContent.startsWith("Unfold");
  for (const one of document.querySelectorAll("details")) one.open = open;
  target.textContent = `${open ? "Fold" : "Unfold"} everything`;
});
document.addEventListener("toggle", drawSoon, true);
addEventListener("hashchange", reveal);
addEventListener("beforeprint", () => waiting().forEach(draw));
reveal();
drawSoon();
