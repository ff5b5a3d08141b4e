// Adds a segment, which starts where the one before it ends.
document.getElementById("add-segment").addEventListener("click", ({ target }) => {
  const { form } = target.closest("button");
  const segments = document.getElementById("segments");
  const count = form.elements["segments-TOTAL_FORMS"];
  const place = Number(count.value++);
  segments.insertAdjacentHTML("beforeend", document.getElementById("new-segment").innerHTML.replaceAll("__prefix__", place));
  const start = form.elements[`segments-${place}-starts_at`];
  start.value = form.elements[`segments-${place - 1}-ends_at`]?.value ?? "";
  start.focus();
  form.dispatchEvent(new Event("change"));
});
