// Any band's replicate means, averaged over the few draws that web/preview.py sends.
"use strict";

(() => {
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

  /** A map from each drawn subject to its curve. */
  projclust.replicateMeans = (model, [lo, hi]) => {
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
  };
})();
