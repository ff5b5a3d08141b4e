// Works the schedule's grid.
(() => {
  const grid = document.querySelector(".daypart");
  const hours = [...grid.querySelectorAll("td input")];
  const announce = () => grid.dispatchEvent(new Event("input", { bubbles: true }));
  const place = (box) => [Math.floor(box.value / 24), box.value % 24];
  const isWithin = (value, range) => {
    const [first, end] = range.split(",").map(Number);
    return first <= value && value < end;
  };

  grid.addEventListener("click", ({ target }) => {
    if (!target.dataset.days) return;
    for (const box of hours) {
      const [day, hour] = place(box);
      box.checked = isWithin(day, target.dataset.days) && isWithin(hour, target.dataset.hours);
    }
    announce();
  });

  // The grid is one stop for the Tab key, and the arrows move within it.
  const STEPS = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -24, ArrowDown: 24 };
  const makeStop = (stop) => hours.forEach((box) => (box.tabIndex = box === stop ? 0 : -1));
  makeStop(hours[0]);
  grid.addEventListener("focusin", ({ target }) => hours.includes(target) && makeStop(target));
  grid.addEventListener("keydown", (event) => {
    if (!(event.key in STEPS && hours.includes(event.target))) return;
    event.preventDefault();
    hours[Number(event.target.value) + STEPS[event.key]]?.focus();
  });

  // A drag sets the block between its corners to the opposite of the box where it began.
  let drag = null;
  grid.addEventListener("mousedown", ({ target }) => {
    if (hours.includes(target)) drag = { from: target, before: hours.map((box) => box.checked) };
  });
  addEventListener("mouseup", () => {
    if (drag) announce();
    drag = null;
  });
  grid.addEventListener("mouseover", ({ target }) => {
    if (!drag || !hours.includes(target)) return;
    const [from, to] = [place(drag.from), place(target)];
    hours.forEach((box, index) => {
      // Back on the first box, the click that follows does the toggling.
      const covered = target !== drag.from && place(box).every((at, axis) => (at - from[axis]) * (at - to[axis]) <= 0);
      box.checked = covered ? !drag.before[drag.from.value] : drag.before[index];
    });
  });
})();

// The browser cannot point at a fault that is folded away.
document.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);

// Keeps the estimate in sight on a narrow screen, and takes the values that it offers.
(() => {
  const preview = document.getElementById("preview");
  preview.addEventListener("htmx:afterSwap", () => {
    document.getElementById("see-estimate").textContent = preview.querySelector("[data-headline]")?.dataset.headline ?? "";
  });
  preview.addEventListener("click", ({ target }) => {
    if (!target.dataset.use) return;
    const input = target.form.elements[target.dataset.use];
    input.value = target.value;
    input.dispatchEvent(new Event("input", { bubbles: true }));
  });
})();
