// Loaded before the page is drawn, so that a chosen theme never flashes the other one first.
(() => {
  const root = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)");
  const systemTheme = () => (system.matches ? "dark" : "light");
  const announce = () => document.dispatchEvent(new Event("themechange"));

  document.addEventListener("click", (event) => {
    if (!event.target.closest("[data-theme-toggle]")) return;
    const theme = (root.dataset.theme ?? systemTheme()) === "dark" ? "light" : "dark";
    // Choosing what the system has goes back to following the system.
    if (theme === systemTheme()) {
      delete root.dataset.theme;
      localStorage.removeItem("theme");
    } else {
      root.dataset.theme = localStorage.theme = theme;
    }
    announce();
  });
  system.addEventListener("change", announce);
  if (localStorage.theme) root.dataset.theme = localStorage.theme;
})();
