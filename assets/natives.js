// Dash's polyfill replaces these with slow versions, which Plotly calls for every point and label.
// So index.html loads this before it, and the browser's own are put back afterwards.
"use strict";

(() => {
  const [{ trim }, { parseFloat, parseInt }] = [String.prototype, window];
  document.addEventListener("DOMContentLoaded", () => {
    String.prototype.trim = trim;
    Object.assign(window, { parseFloat, parseInt });
  });
})();
