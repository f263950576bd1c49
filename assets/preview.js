// Redraws the replicate means in the browser while the slider moves.
// It averages over a few draws (see web/preview.py), and the server's answer then makes it exact.
"use strict";

(() => {
  const EASING_MS = 60;
  let model = null;
  let settled = null; // the band of the figure that the server drew
  let original = null; // that figure's y values, while the preview has replaced them
  let [current, target, frame, last] = [null, null, null, 0];

  function dot(a, b) {
    let sum = 0;
    for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
    return sum;
  }

  /** Add a multiple of one row to another. */
  function addTo(row, factor, other) {
    for (let j = 0; j < row.length; j++) row[j] += factor * other[j];
  }

  /** The rows of G_A^-1 G_A., by Gauss-Jordan elimination on the band's rows of G. */
  function carried(covariance, lo, hi) {
    const rows = covariance.slice(lo, hi + 1).map((row) => row.slice());
    rows.forEach((pivot, i) => {
      const scale = 1 / pivot[lo + i];
      for (let j = 0; j < pivot.length; j++) pivot[j] *= scale;
      for (const row of rows) if (row !== pivot) addTo(row, -row[lo + i], pivot);
    });
    return rows;
  }

  /** Each drawn subject's curve for a band. */
  function curves([lo, hi]) {
    const size = model.basis[0].length;
    const weights = Array.from({ length: size }, () => new Float64Array(size));
    for (const term of model.terms) {
      term.covariance ??= term.root.map((a) => Float64Array.from(term.root, (b) => dot(a, b)));
      carried(term.covariance, lo, hi).forEach((row, i) =>
        weights.forEach((sum, j) => addTo(sum, term.gain[j][lo + i] / model.terms.length, row)),
      );
    }
    const shapes = model.basis.map((z) => weights.map((row) => dot(row, z)));
    const curve = (effects) => shapes.map((at) => model.offset + model.scale * dot(at, effects));
    return new Map(model.subjects.map((subject, i) => [subject, curve(model.effects[i])]));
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
    load: (data) => (model = data && { ...model, ...data }),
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
      if (name === (target?.name ?? settled) || band[1] >= model.basis[0].length) return;
      if (!original) current = original = plot.data.map((trace) => trace.y);
      target = { name, y: name === settled ? original : traces(plot, band), left: 1 };
      if (frame === null) {
        last = performance.now();
        frame = requestAnimationFrame(step);
      }
    },
  };
})();
