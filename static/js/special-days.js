// A calendar that writes the text of the special days' field.
(() => {
  const field = document.querySelector("[data-special-days]");
  const calendar = document.querySelector(".special-days");
  const [brush, title, month] = ["select", "strong", ".month"].map((part) => calendar.querySelector(part));
  const named = (day, parts) => day.toLocaleDateString("en-GB", { timeZone: "UTC", ...parts });
  const parts = () => field.value.split(";").map((part) => part.trim()).filter(Boolean);
  const weightOf = (date) => parts().find((part) => part.startsWith(date))?.slice(11).replace(/^[ :=]+/, "");
  let first = null;

  function draw() {
    title.textContent = named(first, { month: "long", year: "numeric" });
    const cells = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"].map((name) =>
      Object.assign(document.createElement("small"), { textContent: name, ariaHidden: true }),
    );
    for (const day = new Date(first); day.getUTCMonth() === first.getUTCMonth(); day.setUTCDate(day.getUTCDate() + 1)) {
      const cell = Object.assign(document.createElement("button"), { type: "button", value: day.toISOString().slice(0, 10) });
      const weight = weightOf(cell.value);
      const mark = weight === undefined ? "" : Number(weight) ? `×${weight}` : "shut";
      cell.append(day.getUTCDate(), Object.assign(document.createElement("small"), { textContent: mark }));
      cell.ariaLabel = `${named(day, { day: "numeric", month: "long" })} ${mark}`.trim();
      cell.ariaPressed = Boolean(mark);
      cell.style.gridColumn = ((day.getUTCDay() + 6) % 7) + 1;
      cells.push(cell);
    }
    month.replaceChildren(...cells);
  }

  calendar.addEventListener("toggle", () => {
    const start = field.form.elements.starts_at.value.slice(0, 7);
    const now = new Date().toISOString().slice(0, 7);
    first = new Date(`${start > now ? start : now}-01T00:00Z`);
    draw();
  });
  calendar.addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    if (button?.dataset.months) {
      first.setUTCMonth(first.getUTCMonth() + Number(button.dataset.months));
      draw();
    } else if (button) {
      const others = parts().filter((part) => !part.startsWith(button.value));
      const chosen = weightOf(button.value) === brush.value ? [] : [`${button.value} ${brush.value}`];
      field.value = [...others, ...chosen].sort().join("; ");
      field.dispatchEvent(new Event("input", { bubbles: true }));
      month.querySelector(`[value="${button.value}"]`).focus();
    }
  });
  field.addEventListener("input", () => first && draw());
  calendar.hidden = false;
})();
