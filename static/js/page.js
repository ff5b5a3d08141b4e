// What every page does: polling, menus, confirmations and copy buttons.
(() => {
  const HIDDEN_POLL_SECONDS = 60;

  // An element with data-poll="SECONDS" gets a "poll" event that often, and more rarely in a hidden tab.
  const polledAt = new WeakMap();
  setInterval(() => {
    for (const element of document.querySelectorAll("[data-poll]")) {
      const seconds = Math.max(Number(element.dataset.poll), document.hidden ? HIDDEN_POLL_SECONDS : 0);
      if (!polledAt.has(element)) polledAt.set(element, Date.now());
      if (Date.now() - polledAt.get(element) < 1000 * seconds) continue;
      polledAt.set(element, Date.now());
      element.dispatchEvent(new Event("poll"));
    }
  }, 250);

  const showOffline = (offline) => (document.getElementById("offline").hidden = !offline);
  document.addEventListener("htmx:sendError", () => showOffline(true));
  document.addEventListener("htmx:timeout", () => showOffline(true));
  document.addEventListener("htmx:beforeSwap", ({ detail }) => {
    showOffline(detail.xhr.status >= 500);
    // The session has ended, and the answer is the login page.
    if (new URL(detail.xhr.responseURL).pathname === document.body.dataset.loginUrl) {
      detail.shouldSwap = false;
      if (!detail.target.matches("[data-keeps-typing]")) location.reload();
    }
  });

  // A screen reader would read a status out again each time it was replaced.
  document.addEventListener("htmx:beforeSwap", ({ detail }) => {
    const steady = detail.target.matches("[data-swap-on-change]");
    if (!steady || !detail.shouldSwap) return;
    const fresh = new DOMParser().parseFromString(detail.serverResponse, "text/html").body;
    const part = fresh.querySelector(detail.target.getAttribute("hx-select") ?? "body") ?? fresh;
    if (part.textContent.trim() === detail.target.textContent.trim()) detail.shouldSwap = false;
  });

  const openMenus = () => document.querySelectorAll(".menu[open]");
  document.addEventListener("click", ({ target }) => {
    for (const menu of openMenus()) menu.open = menu.contains(target) && !target.closest("a");
  });
  document.addEventListener("keyup", ({ key, target }) => {
    if (key === "Tab") for (const menu of openMenus()) menu.open = menu.contains(target);
  });
  document.addEventListener("keydown", ({ key }) => {
    if (key !== "Escape") return;
    for (const menu of openMenus()) {
      menu.open = false;
      menu.querySelector("summary").focus();
    }
  });

  document.addEventListener("submit", (event) => {
    const question = event.submitter?.dataset.confirm;
    if (question && !confirm(question)) event.preventDefault();
  });

  document.addEventListener("click", async ({ target }) => {
    const button = target.closest("[data-copy]");
    if (!button) return;
    const source = document.getElementById(button.dataset.copy);
    getSelection().selectAllChildren(source);
    // Without TLS there is no clipboard, and the selection is left for the reader to copy.
    if (!navigator.clipboard) return;
    await navigator.clipboard.writeText(source.textContent.trim());
    button.lastChild.textContent = "Copied";
  });

  document.querySelector("[data-form-errors]")?.focus();
})();
