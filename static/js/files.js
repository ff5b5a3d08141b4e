// The import page: a preview belongs to the file and the choices that it was made from.
(() => {
  const form = document.getElementById("import");
  const result = document.getElementById("result");
  const file = form.elements.file;

  const ask = (message) => {
    file.setCustomValidity(message);
    file.reportValidity();
  };

  form.addEventListener("change", ({ target }) => {
    const mapping = document.getElementById("mapping");
    if (target.name === "save_as" || (result.contains(target) && !mapping?.contains(target))) return;
    // The mapping is of this file, so it outlasts any other change.
    for (const part of [...result.children]) if (part !== mapping || ["file", "kind"].includes(target.name)) part.remove();
    const limit = Number(file.dataset.maxBytes);
    const tooLarge = file.files[0]?.size > limit;
    if (target === file) ask(tooLarge ? `The file is larger than ${limit / 2 ** 20} MB, the limit.` : "");
  });

  // Browsers refuse to send a file that was saved again after it was chosen, and see no change if it is
  // chosen again under the same name.
  form.addEventListener("htmx:sendError", async () => {
    try {
      await file.files[0].slice(0, 1).arrayBuffer();
    } catch {
      document.getElementById("offline").hidden = true;
      file.value = "";
      result.replaceChildren();
      ask("The file has changed since you chose it. Choose it again.");
    }
  });
  file.addEventListener("click", () => (file.value = ""));

  form.addEventListener("htmx:afterSwap", () => {
    if (result.querySelector("[data-needs-options]")) document.getElementById("read-options").open = true;
    result.focus({ preventScroll: true });
    result.scrollIntoView();
  });
})();
