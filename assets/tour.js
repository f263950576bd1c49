// Plays the steps that web/panels/tour.py lays out, moving the slider as a hand would.
"use strict";

(() => {
  const { root, set, actions, parseBand } = projclust;
  const GLIDE_MS = 110; // a column
  const steps = () => [...document.querySelectorAll(".tour-step")];
  let [number, timer] = [0, null];
  let settling = false; // whether the step's own answer is still to come

  function glide(from, to) {
    const band = from.map((end, i) => end + Math.sign(to[i] - end));
    projclust.gliding = band.join() !== to.join();
    set("band", { value: band });
    if (projclust.gliding) timer = setTimeout(() => glide(band, to), GLIDE_MS);
    else projclust.plots.resume();
  }

  /** Steps count from 1; any other number ends the tour. */
  projclust.showTourStep = (wanted) => {
    clearTimeout(timer);
    if (projclust.gliding) {
      projclust.gliding = false;
      projclust.plots.resume();
      if (!steps()[wanted - 1]) set("band", { value: parseBand(steps()[number - 1].dataset.band) });
    }
    const step = steps()[wanted - 1];
    number = step ? wanted : 0;
    steps().forEach((one) => one.classList.toggle("current", one === step));
    if (!step) return delete root.tour;
    root.tour = step.dataset.target;
    document.getElementById("tour-back").disabled = number === 1;
    document.getElementById("tour-next").textContent = number < steps().length ? "Next" : "Finish";
    const { method, likeness, k } = step.dataset;
    set("likeness", { data: likeness ? [likeness] : [] });
    set("method", { value: method });
    actions.k(k);
    const handles = [...document.querySelectorAll("#band [role=slider]")];
    const from = handles.map((handle) => Number(handle.getAttribute("aria-valuenow")));
    const to = parseBand(step.dataset.band);
    if (root.state === "empty" || from.length < 2) set("band", { value: to });
    else glide(from, to);
    settling = true;
    projclust.pointTour();
  };

  /** The method of the step that is showing, whose K the tour itself sets. */
  projclust.tourMethod = () => steps()[number - 1]?.dataset.method;

  /** Bring the step's picture into view, clear of the slider above and the words below. */
  projclust.pointTour = () =>
    requestAnimationFrame(() => {
      if (!root.tour) return;
      document.getElementById(root.tour).scrollIntoView({ block: "start" });
      document.getElementById("tour-next").focus({ preventScroll: true });
    });

  /** An answer can change the height of what is above the step's picture, so point again. */
  projclust.tourAnswered = (opening) => {
    if (opening || settling) projclust.pointTour();
    settling &&= root.state !== "ready";
  };

  function go(wanted) {
    projclust.showTourStep(wanted);
    projclust.remember({ tour: number || null });
  }

  actions.tourStep = (by) => go(number + Number(by));
  actions.tour = (start) => {
    if (Number(start)) {
      set("tab", { value: "overview" });
      set("blocks", { value: "labels" });
      set("lines", { value: "band" });
    }
    go(Number(start));
  };
  document.addEventListener("keydown", (event) => event.key === "Escape" && number && go(0));
})();
