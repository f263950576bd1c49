// Redraws the replicate means in the browser while the slider moves.
// It puts posterior means into G_.A G_A^-1 b_A, which the server's answer then makes exact.
"use strict";

(() => {
  const EASING_MS = 60;
  let model = null;
  let settled = null; // the band of the figure that the server drew
  let original = null; // that figure's y values, while the preview has replaced them
  let [current, target, frame, last] = [null, null, null, 0];

  const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);

  /** The rows of a^-1 b, by Gauss-Jordan elimination; a is positive definite. */
  function solve(a, b) {
    const rows = a.map((row, i) => [...row, ...b[i]]);
    rows.forEach((pivot, i) => {
      const scale = pivot[i];
      pivot.forEach((value, j) => (pivot[j] = value / scale));
      for (const row of rows) {
        const factor = row === pivot ? 0 : row[i];
        if (factor) pivot.forEach((value, j) => (row[j] -= factor * value));
      }
    });
    return rows.map((row) => row.slice(a.length));
  }

  /** Each drawn subject's curve for a band. */
  function curves([lo, hi]) {
    const shared = model.covariance.slice(lo, hi + 1);
    const carried = solve(shared.map((row) => row.slice(lo, hi + 1)), shared);
    const shapes = model.basis.map((z) => carried.map((row) => dot(row, z)));
    const pairs = model.subjects.map((subject, i) => {
      const effects = model.effects[i].slice(lo, hi + 1);
      return [subject, shapes.map((shape) => model.offset + model.scale * dot(shape, effects))];
    });
    return new Map(pairs);
  }

  /** The y values of each trace, laid out as figures/means.py does. */
  function traces(plot, band) {
    const of = curves(band);
    return plot.data.map(({ meta }, index) => {
      const lines = (meta.subjects ?? meta.mean_of).map((subject) => of.get(subject));
      if (!lines.length || lines.includes(undefined)) return original[index];
      if (meta.subjects) return lines.flatMap((line) => [...line, null]);
      return lines[0].map((_, t) => lines.reduce((sum, line) => sum + line[t], 0) / lines.length);
    });
  }

  function step(now) {
    const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
    const left = calm ? 0 : Math.exp(-Math.max(now - last, 1) / EASING_MS);
    last = now;
    target.left *= left;
    const eased = (to, from) => to.map((y, t) => (y === null ? y : y + left * (from[t] - y)));
    current = target.left < 0.02 ? target.y : target.y.map((to, i) => eased(to, current[i]));
    Plotly.update(projclust.plot("means"), { y: current }, { "yaxis.autorange": true });
    frame = current === target.y ? null : requestAnimationFrame(step);
  }

  projclust.preview = {
    load: (data) => (model = data),
    sample: () => model?.sample,
    moving: () => frame !== null,

    /** The server's figure is about to replace whatever is drawn. */
    settle(band) {
      cancelAnimationFrame(frame);
      [settled, original, target, frame] = [band.join("-"), null, null, null];
    },

    show(band) {
      const [plot, name] = [projclust.plot("means"), band.join("-")];
      if (!model || !plot?.data?.length || !plot.offsetParent) return;
      if (name === (target?.name ?? settled) || band[1] >= model.covariance.length) return;
      if (!original) current = original = plot.data.map((trace) => trace.y);
      target = { name, y: name === settled ? original : traces(plot, band), left: 1 };
      if (frame === null) {
        last = performance.now();
        frame = requestAnimationFrame(step);
      }
    },
  };
})();
