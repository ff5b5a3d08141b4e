// Until the challenger is chosen by hand, it follows the control, so that it is another controller.
(() => {
  const { control, challenger } = document.getElementById("experiment").elements;
  let isChosen = challenger.form.querySelector("[data-form-errors]") !== null;
  challenger.form.addEventListener("change", ({ target }) => {
    isChosen ||= target === challenger;
    const inUse = control.value || challenger.form.querySelector("[data-controller]:checked")?.dataset.controller;
    if (inUse && !isChosen) challenger.value = inUse === "mpc" ? "pid" : "mpc";
  });
})();
