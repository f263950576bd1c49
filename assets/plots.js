// Draws the answer's figures, one at a time and those in sight first, so the page stays responsive.
// A drawing is { figure, sketch, about }. It keeps its plot, so showing it again costs nothing.
// A figure's place has data-stale while it holds anything but its newest drawing, and
// data-passed-over while the newest answer is a sketch that has none for it.
"use strict";

(() => {
  const places = new Map(); // by element: { wanted, shown }
  let scheduled = false;

  const sizeOf = (element) => `${element.clientWidth}x${element.clientHeight}`;
  const drawn = (element, drawing) => drawing.plot && drawing.size === sizeOf(element);

  function inSight(element) {
    const { top, bottom } = element.getBoundingClientRect();
    return bottom > document.getElementById("band-card").getBoundingClientRect().bottom && top < innerHeight;
  }

  function put(element, place) {
    const drawing = (place.shown = place.wanted);
    if (drawn(element, drawing)) element.replaceChildren(drawing.plot);
    else {
      Object.assign(drawing, { plot: document.createElement("div"), size: sizeOf(element) });
      element.replaceChildren(drawing.plot);
      projclust.plots.draw(drawing.plot, element, drawing.figure);
    }
    element.removeAttribute("data-stale");
    element.dispatchEvent(new CustomEvent("drawn", { bubbles: true, detail: drawing }));
  }

  /** The places that could be drawn now, most urgent first. A sketch out of sight is not worth it. */
  function due() {
    const stale = [...places.keys()].filter((element) => element.hasAttribute("data-stale") && element.offsetParent);
    const seen = stale.filter(inSight);
    return [...seen, ...stale.filter((element) => !seen.includes(element) && !places.get(element).wanted.sketch)];
  }

  function next() {
    scheduled = false;
    if (projclust.dragging()) return;
    const [element] = due();
    if (!element) return;
    if (!window.Plotly) return setTimeout(schedule, 50); // Dash is still loading it
    put(element, places.get(element));
    schedule(inSight(element));
  }

  function schedule(afterPainting) {
    if (scheduled) return;
    scheduled = true;
    if (afterPainting === true) requestAnimationFrame(() => setTimeout(next));
    else setTimeout(next);
  }

  const sizes = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      const { wanted } = places.get(target) ?? {};
      if (wanted && target.offsetParent && !drawn(target, wanted)) target.toggleAttribute("data-stale", true);
    }
    schedule();
  });
  document.addEventListener("scroll", schedule, { capture: true, passive: true });

  projclust.plots = {
    resume: schedule,
    pending: () => due().length > 0,
    sight: () => [...places.keys()].filter((element) => element.offsetParent && inSight(element)).map(({ id }) => id),

    /** Resolves once the next drawing has been painted, or soon if none is. */
    painted: () =>
      new Promise((resolve) => {
        if (!due().length) return resolve();
        document.addEventListener("drawn", () => requestAnimationFrame(() => setTimeout(resolve)), { once: true });
        setTimeout(resolve, 400);
      }),

    shown: (element) => places.get(element)?.shown,

    /** Plotly writes into the layout, so it gets a copy. A responsive plot would never be freed. */
    draw(plot, element, { data, layout }) {
      const size = { width: element.clientWidth, height: element.clientHeight };
      const config = JSON.parse(element.dataset.config);
      Plotly.newPlot(plot, data, { ...structuredClone(layout), ...size }, { ...config, responsive: false });
    },

    /** ``drawings`` are by id, most wanted first. One with no figure hides its card. */
    show(drawings) {
      for (const element of places.keys()) element.toggleAttribute("data-passed-over", !(element.id in drawings));
      const changed = Object.entries(drawings).flatMap(([id, wanted]) => {
        const element = document.getElementById(id);
        const { shown } = places.get(element) ?? {};
        places.delete(element);
        element.closest(".card").hidden = !wanted.figure;
        if (!wanted.figure) return [];
        if (wanted.figure.layout.height) element.style.height = `${wanted.figure.layout.height}px`;
        places.set(element, { wanted, shown });
        sizes.observe(element);
        return [element];
      });
      for (const element of changed) element.toggleAttribute("data-stale", true);
      const atHand = changed.filter((element) => drawn(element, places.get(element).wanted));
      for (const element of atHand) put(element, places.get(element));
      // A whole answer that was prepared goes before the tasks that letting go has left to Dash.
      if (scheduled || changed.some((element) => places.get(element).wanted.sketch)) schedule();
      else next();
    },

    clear() {
      for (const element of places.keys()) element.replaceChildren();
      places.clear();
    },
  };
})();
