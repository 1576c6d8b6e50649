// Draws each element that holds a chart, or brings it up to date.
"use strict";

// Listed, so that no button of Plotly's own can send a chart elsewhere.
const CHART_SETTINGS = {
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "resetScale2d", "toImage"]],
  displaylogo: false,
  responsive: true,
  typesetMath: false,
};

function drawCharts() {
  for (const place of document.querySelectorAll("[data-chart]")) {
    const { data, layout } = JSON.parse(place.dataset.chart);
    delete place.dataset.chart;
    Plotly.react(place, data, layout, CHART_SETTINGS);
  }
}

addEventListener("DOMContentLoaded", drawCharts);
