// The second control, which says in what sense curves are alike, and what each sense does to a curve.
// The methods that compare curves time by time have the sense of "values".
"use strict";

(() => {
  const { set, actions, element } = projclust;
  const PLAIN = "values";
  let linking = null; // the name of the method that has likenesses
  let plain = null; // the method that compares time by time, if the user has come from one

  /** The strength of the waves of 0.5, 1, 1.5, ... cycles in a centred curve. */
  function strengths(curve, count) {
    return Array.from({ length: count }, (_, wave) => {
      const turn = (Math.PI * (wave + 1)) / (curve.length - 1);
      const [cos, sin] = [Math.cos(turn), Math.sin(turn)];
      let [real, imaginary] = [0, 0];
      for (const y of curve) [real, imaginary] = [real * cos - imaginary * sin + y, real * sin + imaginary * cos];
      return (2 * Math.hypot(real, imaginary)) / curve.length;
    });
  }

  function centred(curve) {
    const mean = curve.reduce((sum, y) => sum + y, 0) / curve.length;
    return curve.map((y) => y - mean);
  }

  function moved(curve, steps) {
    return curve.map((_, t) => {
      const at = Math.min(Math.max(t + steps, 0), curve.length - 1);
      const before = Math.min(Math.floor(at), curve.length - 2);
      return curve[before] + (at - before) * (curve[before + 1] - curve[before]);
    });
  }

  projclust.likeness = {
    /** The line of ``count`` points that stands for some curves, as figures/likeness.py draws it. */
    line(curves, { likeness, steps }, count) {
      const seen = {
        changes: centred,
        shape: (curve, i) => moved(curve, steps[i]),
        rhythm: (curve) => strengths(centred(curve), count).map((y) => y * y),
      }[likeness];
      const lines = seen ? curves.map(seen) : curves;
      const mean = Array.from({ length: count }, (_, t) => lines.reduce((sum, line) => sum + line[t], 0) / lines.length);
      return likeness === "rhythm" ? mean.map(Math.sqrt) : mean;
    },

    /** The likenesses that a newly opened analysis has in its address. */
    restore(opened) {
      [linking, plain] = [opened.linking, null];
      return opened.route.likeness?.split(",") ?? [];
    },

    /** Press the buttons of a question's likenesses. */
    show({ method, likeness }) {
      if (method !== linking) plain = method;
      const chosen = method !== linking ? [PLAIN] : likeness.length ? likeness : [""];
      const buttons = [...document.querySelectorAll("#likenesses button")];
      for (const button of buttons) button.setAttribute("aria-pressed", chosen.includes(button.dataset.value));
      const pressed = buttons.filter(({ dataset }) => chosen.includes(dataset.value));
      element("likeness-words").textContent = pressed.map(({ title }) => title).join(". ");
    },
  };

  actions.likeness = (name) => {
    if (name === PLAIN && plain) return set("method", { value: plain });
    set("likeness", { data: name ? [name] : [] });
    set("method", { value: linking });
  };
})();
