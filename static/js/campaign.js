// Keeps the campaign page live. The range, the zoom and the opened decision are kept in the address.
(() => {
  const live = document.getElementById("live");
  const chartsOnPage = [...document.querySelectorAll("[data-chart]")];
  const trial = document.querySelector(".trial");
  const typed = () => [...document.querySelectorAll(".trial input")].map((input) => `${input.value} ${input.checked}`).join("|");
  let asked;
  let isTypedOver = false;
  const TOKENS = ["csrfmiddlewaretoken", "send_token"];
  // Setting one of a group clears the rest of it.
  const GROUPS = [["decision", "at"], ["zoom_start", "zoom_end"], ["like"]];

  // After a refused Apply the address brings back what was typed. From then on the form holds it.
  if (new URLSearchParams(location.search).has("version")) history.replaceState(null, "", location.pathname);

  function show(changes) {
    const query = new URLSearchParams(location.search);
    for (const group of GROUPS) if (group.some((name) => name in changes)) group.forEach((name) => query.delete(name));
    for (const [name, value] of Object.entries(changes)) if (value) query.set(name, value);
    history.replaceState(null, "", query.size ? `?${query}` : location.pathname);
    htmx.trigger(live, "refresh");
  }

  // A page may have no what-if, and no decisions.
  const scrubbing = document.getElementById("why") && scrubber((decision) => show({ decision }));

  // Redrawing would cancel a drag, so it waits for the next update.
  let dragging = false;
  document.addEventListener("pointerdown", ({ target }) => (dragging = Boolean(target.closest(".chart"))));
  for (const type of ["pointerup", "pointercancel"]) document.addEventListener(type, () => (dragging = false));

  const drawn = new Map();
  function drawAll() {
    scrubbing?.follow();
    if (dragging) return;
    const figures = JSON.parse(document.getElementById("figures").textContent);
    for (const element of chartsOnPage) {
      const name = element.dataset.chart;
      const figure = name.endsWith("-curve") ? scrubbing.steadied(name, figures[name]) : figures[name];
      const text = JSON.stringify(figure);
      if (drawn.get(element) === text) continue;
      element.classList.toggle("is-empty", !figure.data.length);
      const step = element.parentElement.querySelector("[data-step]");
      if (step) step.textContent = figure.layout.meta;
      charts.draw(element, figure);
      if (!drawn.has(element)) listenTo(element);
      drawn.set(element, text);
    }
  }

  function listenTo(element) {
    let opening;
    element.on("plotly_relayout", (change) => {
      if (!Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
      clearTimeout(opening);
      // All the charts follow, and the server sends finer detail.
      const [start, end] = element.layout.xaxis.autorange ? [] : element.layout.xaxis.range;
      show({ zoom_start: start?.slice(0, 19), zoom_end: end?.slice(0, 19) });
    });
    element.on("plotly_click", ({ points }) => {
      const decision = points.find((point) => point.customdata)?.customdata;
      // The click may turn out to be half of a double-click, which zooms out.
      clearTimeout(opening);
      if (decision) opening = setTimeout(open, 300, { decision });
    });
  }

  function open(which) {
    scrubbing.release();
    show(which);
    document.getElementById("decision").scrollIntoView({ block: "nearest" });
  }

  live.addEventListener("htmx:configRequest", ({ detail }) => {
    Object.assign(detail.parameters, Object.fromEntries(new URLSearchParams(location.search)));
    asked = typed();
    for (const [name, value] of new FormData(trial?.closest("form"))) if (!TOKENS.includes(name)) detail.parameters[name] = value;
  });
  live.addEventListener("htmx:beforeSwap", () => (isTypedOver = asked !== typed()));
  live.addEventListener("htmx:afterSettle", drawAll);

  // A part that has not changed is left alone, with the reader's selection in it.
  const shown = new WeakMap([...document.querySelectorAll("#heading, #actions")].map((part) => [part, part.innerHTML]));
  document.addEventListener("htmx:oobBeforeSwap", ({ detail }) => {
    if (["trial", "projection"].includes(detail.target.id) && isTypedOver) return void (detail.shouldSwap = false);
    // Buttons must not change under the pointer. If they are out of date, the server refuses them.
    if (detail.target.id === "actions" && detail.target.querySelector(".menu[open]")) return void (detail.shouldSwap = false);
    // Nor must a list that is being chosen from.
    const like = detail.target.querySelector("#like:focus");
    if (like && like.value === like.dataset.shown) return void (detail.shouldSwap = false);
    if (shown.get(detail.target) === detail.fragment.innerHTML) detail.shouldSwap = false;
    shown.set(detail.target, detail.fragment.innerHTML);
  });

  document.addEventListener("click", (event) => {
    const link = event.target.closest("a[data-view]");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    scrubbing?.release();
    if (!link.ariaDisabled) show(Object.fromEntries(new URL(link.href).searchParams));
  });

  document.getElementById("estimate")?.addEventListener("change", ({ target }) => show({ like: target.value }));

  document.getElementById("go-to")?.addEventListener("submit", (event) => {
    event.preventDefault();
    open({ at: event.target.elements.at.value });
  });

  document.addEventListener("click", ({ target }) => {
    const suggestion = target.closest("[data-try]");
    if (!suggestion) return;
    const input = document.querySelector(`#what-if [name=${suggestion.dataset.try}]`);
    const saved = new URLSearchParams(input.form.elements.seen.value);
    for (const field of trial.querySelectorAll("input:not([type=hidden])")) {
      field[field.type === "checkbox" ? "checked" : "value"] = saved.get(field.name);
    }
    input.value = suggestion.value;
    input.dispatchEvent(new Event("input", { bubbles: true }));
    input.focus();
    input.form.scrollIntoView({ block: "center" });
  });

  // What is applied must be what was projected.
  let typing;
  trial?.addEventListener("input", () => {
    document.getElementById("apply")?.setAttribute("disabled", "");
    shown.delete(document.getElementById("projection"));
    clearTimeout(typing);
    typing = setTimeout(() => htmx.trigger(live, "refresh"), 300);
  });

  drawAll();
})();
