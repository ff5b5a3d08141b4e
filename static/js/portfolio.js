// Filters that apply as they change and stay in the address, and the selection for pausing and resuming.
(() => {
  const filters = document.getElementById("filters");
  const listing = document.getElementById("listing");
  const boxes = () => [...listing.querySelectorAll("[name=campaigns]")];
  const selected = () => boxes().filter((box) => box.checked).length;

  function applyFilters() {
    const query = new URLSearchParams([...new FormData(filters)].filter(([, value]) => value)).toString();
    history.replaceState(null, "", query ? `?${query}` : location.pathname);
    document.getElementById("report-on").search = query;
    const count = filters.querySelector(".count");
    count.textContent = [...filters.querySelectorAll(".menu select")].filter(({ value }) => value).length;
    count.hidden = count.textContent === "0";
    htmx.trigger(listing, "refresh");
  }

  let typing;
  filters.addEventListener("input", ({ target }) => {
    clearTimeout(typing);
    typing = setTimeout(applyFilters, target.type === "search" ? 250 : 0);
  });
  filters.addEventListener("submit", (event) => {
    event.preventDefault();
    applyFilters();
  });

  listing.addEventListener("htmx:configRequest", ({ detail }) => (detail.path += location.search));
  // Rows must not move under someone who is choosing among them.
  listing.addEventListener("htmx:beforeSwap", ({ detail }) => {
    if (detail.requestConfig.triggeringEvent?.type === "poll" && selected()) detail.shouldSwap = false;
  });

  function showSelection() {
    const [all, bulk] = ["pick-all", "bulk"].map((id) => document.getElementById(id));
    if (!bulk) return;
    all.checked = selected() > 0 && selected() === boxes().length;
    all.indeterminate = selected() > 0 && !all.checked;
    bulk.hidden = !selected();
    bulk.firstElementChild.textContent = `${selected()} selected`;
  }

  listing.addEventListener("change", ({ target }) => {
    if (target.id === "pick-all") for (const box of boxes()) box.checked = target.checked;
    showSelection();
  });
  // After Back, the browser puts the ticks back with no event, and only once the page is shown.
  addEventListener("pageshow", () => setTimeout(showSelection));
})();
