// Keeps a form's units, its clock and its choice of orders true to the chosen advertiser and objective.
(() => {
  const form = document.querySelector("[data-shows-units]");
  const units = JSON.parse(document.getElementById("units").textContent);

  function showUnits() {
    const { currency, zone, orders } = units.advertisers[form.elements.advertiser?.value] ?? Object.values(units.advertisers)[0];
    const { price, count } = units.objectives[form.elements.objective?.value] ?? {};
    const texts = { amount: currency, price: `${currency} ${price ?? ""}`, count };
    for (const label of form.querySelectorAll("[data-units] [data-unit]")) {
      label.textContent = texts[label.closest("[data-units]").dataset.units];
    }
    document.getElementById("zone").textContent = zone;
    for (const option of form.elements.order?.options ?? []) {
      option.hidden = option.disabled = Boolean(option.value) && !orders.includes(Number(option.value));
      if (option.hidden && option.selected) form.elements.order.value = "";
    }
  }
  form.addEventListener("change", showUnits);
  addEventListener("pageshow", showUnits);
})();
