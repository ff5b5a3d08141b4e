// Keeps empty choices out of the address, and readies the charts for paper.
(() => {
  document.addEventListener("formdata", ({ formData }) => {
    for (const [name, value] of [...formData]) if (!value) formData.delete(name);
  });

  document.getElementById("print")?.addEventListener("click", () => print());
  // On paper the charts need the light colours and the paper's width.
  const charts = () => document.querySelectorAll(".js-plotly-plot");
  matchMedia("print").addEventListener("change", () => {
    document.dispatchEvent(new Event("themechange"));
    charts().forEach((chart) => Plotly.relayout(chart, { autosize: true }));
  });
})();
