// The slider and the play button, which move through the decisions of one day.
window.scrubber = (open) => {
  const PLAY_MILLISECONDS = 250;
  const slider = document.getElementById("scrub");
  const play = document.getElementById("play");
  const reach = new Map(); // each chart's axes so far: if they followed every curve, none would seem to move
  let stops = [];
  let wanted = null;
  let isHeld = false;
  let timer;

  const isPlaying = () => play.ariaPressed === "true";

  function goTo(place) {
    slider.value = place;
    wanted = stops[place];
    isHeld = true;
    open(wanted);
  }

  function stop() {
    play.ariaPressed = "false";
    clearTimeout(timer);
  }

  slider.addEventListener("input", () => {
    stop();
    goTo(Number(slider.value));
  });
  play.addEventListener("click", () => {
    if (isPlaying()) return stop();
    play.ariaPressed = "true";
    goTo((Number(slider.value) + 1) % stops.length);
  });

  function follow() {
    const shown = document.querySelector("[data-stops]")?.dataset;
    slider.disabled = play.disabled = !shown;
    for (const unit of document.querySelectorAll("[data-curve-unit]")) unit.textContent = shown?.unit ?? "";
    document.getElementById("curve-note").textContent = shown?.note ?? "";
    if (!shown || (wanted && wanted !== shown.decision)) return;
    if (!wanted) stops = shown.stops.split(" ");
    if (!isHeld) reach.clear();
    slider.max = stops.length - 1;
    slider.value = stops.indexOf(shown.decision);
    slider.ariaValueText = shown.at;
    if (!isPlaying()) return;
    clearTimeout(timer);
    if (slider.value === slider.max) stop();
    else timer = setTimeout(goTo, PLAY_MILLISECONDS, Number(slider.value) + 1);
  }

  function steadied(name, figure) {
    if (!figure.data.length) return figure;
    const bids = figure.data.flatMap((trace) => trace.x).filter((bid) => bid !== null);
    const [low, high, top] = (isHeld && reach.get(name)) || [Infinity, 0, 0];
    const ends = [Math.min(low, ...bids), Math.max(high, ...bids), Math.max(top, figure.layout.yaxis.range[1])];
    reach.set(name, ends);
    if (!isHeld || figure.layout.xaxis.type === "log") return figure;
    const xaxis = { ...figure.layout.xaxis, range: ends.slice(0, 2) };
    return { ...figure, layout: { ...figure.layout, xaxis, yaxis: { ...figure.layout.yaxis, range: [0, ends[2]] } } };
  }

  function release() {
    stop();
    wanted = null;
    isHeld = false;
  }

  return { follow, steadied, release };
};
