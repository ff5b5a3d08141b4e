// Keeps the address short and true: a preset stands for its dates, and typed dates end the preset.
(() => {
  const form = document.getElementById("report");
  const { range, since, until } = form.elements;
  for (const date of [since, until]) date.addEventListener("input", () => (range.value = ""));
  form.addEventListener("formdata", ({ formData }) => {
    for (const [name, value] of [...formData]) {
      if (!value || (range.value && [since.name, until.name].includes(name))) formData.delete(name);
    }
  });

  document.getElementById("print")?.addEventListener("click", () => print());
  // On paper the charts need the light colours and the paper's width.
  const charts = () => document.querySelectorAll(".js-plotly-plot");
  matchMedia("print").addEventListener("change", () => {
    document.dispatchEvent(new Event("themechange"));
    charts().forEach((chart) => Plotly.relayout(chart, { autosize: true }));
  });
})();
