// Shows how far long work on a band has got, with the button that cancels it.
"use strict";

(() => {
  const { root } = projclust;
  const [PATIENCE_MS, POLL_MS] = [1200, 500];
  let [timer, watch] = [null, 0];

  const busy = () => root.state !== "ready" || document.querySelector(".body[data-waiting]");

  async function poll(viewer, own) {
    if (!busy()) return projclust.watchWork(null);
    const reply = await fetch(`progress?viewer=${viewer}`).catch(() => null);
    const { phrase, share } = reply?.ok ? await reply.json() : {};
    if (own !== watch) return;
    for (const words of document.querySelectorAll(".work-phrase")) words.textContent = phrase || "Working";
    for (const bar of document.querySelectorAll(".work-share")) {
      if (phrase) bar.value = share;
      else bar.removeAttribute("value");
    }
    root.slow = "";
    timer = setTimeout(poll, POLL_MS, viewer, own);
  }

  /** Start watching a viewer's work, or with null stop. */
  projclust.watchWork = (viewer) => {
    clearTimeout(timer);
    watch += 1;
    delete root.slow;
    if (viewer) timer = setTimeout(poll, PATIENCE_MS, viewer, watch);
  };
})();
