// What follows the slider's handles at once: its words, bars and presets, and the preview.
"use strict";

(() => {
  const { root, triggered } = projclust;
  let pressed = false;
  let dragged = null; // the band that this press has moved the handles to

  projclust.dragging = () => pressed || projclust.gliding;

  document.addEventListener("pointerdown", (event) => {
    [pressed, dragged] = [Boolean(event.target.closest("#band")), null];
  });
  for (const kind of ["pointerup", "pointercancel"]) {
    document.addEventListener(kind, () => {
      if (!pressed) return;
      pressed = false;
      if (kind === "pointerup" && dragged) projclust.handlesReleased(dragged);
      setTimeout(projclust.dragEnded, 80); // after a new band, if any, has been asked for
    });
  }

  function describe([lo, hi], texts) {
    const words = texts[lo]?.[hi - lo] ?? "";
    const columns = lo === hi ? `column ${lo}` : `columns ${lo}–${hi}`;
    document.getElementById("band-words").textContent = words;
    const track = document.querySelector(".band-track").style;
    Object.entries({ lo, hi, columns: texts.length }).forEach(([name, value]) =>
      track.setProperty(`--${name}`, value),
    );
    for (const preset of document.querySelectorAll("#presets button")) {
      preset.setAttribute("aria-pressed", preset.dataset.value === `${lo}-${hi}`);
    }
    document.querySelectorAll("#band [role=slider]").forEach((handle, end) => {
      handle.setAttribute("aria-label", end ? "Last column of the band" : "First column of the band");
      handle.setAttribute("aria-valuetext", `${columns}: ${words}`);
    });
  }

  projclust.callbacks({
    slide(dragValue, value, texts) {
      if (!texts) return;
      const moving = dragValue && triggered("band.drag_value") && !triggered("band.value");
      const band = moving ? dragValue : value;
      if (moving) dragged = band;
      if (moving && pressed) projclust.handlesMoved(band);
      requestAnimationFrame(() => describe(band, texts));
      if (root.state !== "empty") projclust.preview.show(band);
    },
  });
})();
