// Shows how far long work on a band has got, with the button that cancels it.
"use strict";

(() => {
  const { root } = projclust;
  const [PATIENCE_MS, POLL_MS] = [1200, 500];
  let [timer, watch] = [null, 0];

  async function poll(viewer, own) {
    const reply = await fetch(`progress?viewer=${viewer}`).catch(() => null);
    const { phrase, share } = reply?.ok ? await reply.json() : {};
    if (own !== watch) return;
    const bar = document.getElementById("working-share");
    document.getElementById("working-phrase").textContent = phrase || "Working";
    if (phrase) bar.value = share;
    else bar.removeAttribute("value");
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
