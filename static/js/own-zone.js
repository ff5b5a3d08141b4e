// Offers the browser's time zone for a new advertiser.
(() => {
  const select = document.querySelector("[name=timezone]");
  const own = Intl.DateTimeFormat().resolvedOptions().timeZone;
  // A browser may know its zone by an older name, such as Asia/Calcutta.
  const asKnown = (timeZone) => {
    try {
      return Intl.DateTimeFormat("en", { timeZone }).resolvedOptions().timeZone;
    } catch {
      return "";
    }
  };
  const names = [...select.options].map((option) => option.value);
  select.value = names.includes(own) ? own : (names.find((name) => asKnown(name) === own) ?? select.value);
})();
