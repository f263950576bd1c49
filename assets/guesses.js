// Asks for the bands that the user may want next: the one under a handle that rests, and once an
// answer is drawn, those beside it and the presets. The server refuses whenever it has other work.
"use strict";

(() => {
  const [REST_MS, READING_MS, RETRY_MS, RETRIES] = [70, 400, 2000, 3];
  let plan = 0; // rises when the guesses under way are no longer wanted
  let last = null; // the band of the answer before

  const pause = (ms) => new Promise((done) => setTimeout(done, ms));
  const willing = () => !document.hidden && !navigator.connection?.saveData;

  /** One step of either handle, with a repeat of the last move first, and then the presets. */
  function neighbours([lo, hi]) {
    const presets = [...document.querySelectorAll("#presets button")].map((each) => projclust.parseBand(each.dataset.value));
    const columns = document.querySelectorAll("#variances > div").length;
    const again = last ? [[lo + Math.sign(lo - last[0]), hi + Math.sign(hi - last[1])]] : [];
    const bands = [...again, [lo, hi + 1], [lo, hi - 1], [lo + 1, hi], [lo - 1, hi], ...presets];
    const possible = bands.filter(([from, to]) => from >= 0 && from <= to && to < columns);
    return [...new Map(possible.map((band) => [band.join(), band])).values()].slice(0, 8);
  }

  projclust.guesses = {
    stop: () => (plan += 1),

    async under(question, viewer) {
      const own = (plan += 1);
      await pause(REST_MS);
      for (const stage of ["first", "all"]) {
        if (own !== plan || !willing() || !(await projclust.questions.guess(question, { viewer, stage }))) return;
      }
    },

    async around(question, viewer) {
      const [own, bands] = [(plan += 1), neighbours(question.band)];
      last = question.band;
      do await pause(READING_MS);
      while (own === plan && projclust.plots.pending());
      for (let refusals = 0; own === plan && willing() && bands.length && refusals <= RETRIES; ) {
        if (await projclust.questions.guess({ ...question, band: bands[0] }, { viewer, stage: "all" })) bands.shift();
        else await pause(RETRY_MS * (refusals += 1));
      }
    },
  };
})();
