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
  function regressionOnBand(covariance, columns) {
    const rows = columns.map((column) => covariance[column].slice());
    rows.forEach((pivot, i) => {
      const scale = 1 / pivot[columns[i]];
      for (let j = 0; j < pivot.length; j++) pivot[j] *= scale;
      for (const row of rows) if (row !== pivot) addTo(row, -row[columns[i]], pivot);
    });
    return rows;
  }

  /** The matrix that takes a subject's effects to the coefficients of its replicate mean. */
  function replicateWeights(model, columns, count) {
    const weights = Array.from({ length: count }, () => new Float64Array(count));
    for (const term of model.terms) {
      term.covariance ??= term.root.map((a) => Float64Array.from(term.root, (b) => dot(a, b)));
      regressionOnBand(term.covariance, columns).forEach((row, i) =>
        weights.forEach((sum, j) => addTo(sum, term.gain[j][columns[i]] / model.terms.length, row)),
      );
    }
    return weights;
  }

  /** The family's mean at a linear predictor, from its table. The end segments go on straight. */
  function meanAt({ start, step, values }, linear) {
    const position = (linear - start) / step;
    const i = Math.min(Math.max(Math.floor(position), 0), values.length - 2);
    return values[i] + (position - i) * (values[i + 1] - values[i]);
  }

  /** A function from a drawn subject and an outcome's position to the curve that the band leaves. */
  projclust.bandCurves = (model, [lo, hi], bandOnly) => {
    const size = model.basis[0].length;
    const every = [...Array(size * model.outcomes.length).keys()];
    const columns = every.filter((j) => lo <= j % size && j % size <= hi);
    const weights = bandOnly
      ? every.map((i) => every.map((j) => Number(i === j && columns.includes(j))))
      : replicateWeights(model, columns, every.length);
    const curves = model.outcomes.map(({ average, mean: table }, position) => {
      const own = weights.map((row) => row.slice(position * size, (position + 1) * size));
      const kept = average.map((value, j) => (bandOnly && j && (j < lo || j > hi) ? 0 : value));
      const shapes = model.basis.map((z) => [dot(kept, z), own.map((row) => dot(row, z))]);
      return (effects) => shapes.map(([mean, at]) => meanAt(table, mean + dot(at, effects)));
    });
    model.rowOf = new Map(model.subjects.map((subject, i) => [subject, i]));
    const known = new Map();
    return (subject, position) => {
      const key = subject * curves.length + position;
      if (!known.has(key)) known.set(key, curves[position](model.effects[model.rowOf.get(subject)]));
      return known.get(key);
    };
  };
})();
