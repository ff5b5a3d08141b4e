// The Simulator page's forms.
(() => {
  // A cap or a bid is typed as CPM for awareness and as CPV for video, so its unit follows the objective.
  const objective = document.getElementById("id_objective");
  function showUnit() {
    for (const unit of document.querySelectorAll("[data-unit]")) {
      unit.textContent = objective.value === "awareness" ? "CPM" : "CPV";
    }
  }
  objective.addEventListener("change", showUnit);
  // Going back restores the choice without a change event.
  window.addEventListener("pageshow", showUnit);

  // An oversized log is refused here, before the wait for its upload.
  const log = document.getElementById("id_log");
  log?.addEventListener("change", () => {
    const limit = Number(log.dataset.maxBytes);
    log.setCustomValidity(log.files[0]?.size > limit ? `The limit is ${limit / 2 ** 20} MB. Try it gzipped.` : "");
    log.reportValidity();
  });
})();
