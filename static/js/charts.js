// plotly in the page's own type and colours. A colour written "var(--name)" follows the theme.
window.charts = (() => {
  const CONFIG = { displayModeBar: false, doubleClick: "autosize", responsive: true, showSendToCloud: false, showTips: false };
  const AXIS = {
    automargin: true,
    gridcolor: "var(--line)",
    linecolor: "var(--line-strong)",
    zeroline: false,
    ticklabelstandoff: 4,
    title: { standoff: 6, font: { size: 11.5 } },
  };
  const figures = new WeakMap();

  const isObject = (value) => value?.constructor === Object;

  function merged(base, own = {}) {
    const result = { ...base, ...own };
    for (const key in base) {
      if (isObject(base[key]) && isObject(own[key])) result[key] = merged(base[key], own[key]);
    }
    return result;
  }

  function colour(token) {
    const probe = document.body.appendChild(document.createElement("i"));
    probe.style.color = token;
    const resolved = getComputedStyle(probe).color;
    probe.remove();
    return resolved;
  }

  function themed(value, key = "") {
    if (Array.isArray(value)) return value.map((item) => themed(item, key));
    if (isObject(value)) return Object.fromEntries(Object.entries(value).map(([k, v]) => [k, themed(v, k)]));
    return key.includes("color") && String(value).startsWith("var(--") ? colour(value) : value;
  }

  function defaults() {
    const font = { family: getComputedStyle(document.body).fontFamily, size: 11.5, color: "var(--muted)" };
    return {
      colorway: [1, 2, 3, 4, 5].map((n) => `var(--series-${n})`),
      font,
      hoverlabel: { bgcolor: "var(--surface)", bordercolor: "var(--line-strong)", font: { ...font, color: "var(--text)" } },
      legend: { orientation: "h", x: 0, y: 1.03, yanchor: "bottom" },
      margin: { l: 8, r: 8, t: 8, b: 8 },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      // Dragging a chart on a touch screen would keep the page from scrolling.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      uirevision: "kept",
      xaxis: { ...AXIS, showgrid: false, showline: true, spikecolor: "var(--line-strong)", spikedash: "solid", spikethickness: -1 },
      yaxis: { ...AXIS, showline: false },
    };
  }

  // Drawing again keeps the reader's zoom for as long as layout.uirevision stays the same.
  function draw(element, figure) {
    figures.set(element, figure);
    return Plotly.react(element, themed(figure.data), themed(merged(defaults(), figure.layout)), CONFIG);
  }

  function drawEmbedded() {
    for (const element of document.querySelectorAll(".chart[data-figure]")) {
      if (!figures.has(element)) draw(element, JSON.parse(document.getElementById(element.dataset.figure).textContent));
    }
  }

  document.addEventListener("DOMContentLoaded", drawEmbedded);
  document.addEventListener("htmx:afterSettle", drawEmbedded);
  document.addEventListener("htmx:beforeCleanupElement", ({ target }) => figures.has(target) && Plotly.purge(target));
  document.addEventListener("themechange", () => {
    for (const element of document.querySelectorAll(".js-plotly-plot")) draw(element, figures.get(element));
  });

  return { draw };
})();
