// The address holds the analysis and what is shown of it, so a reload or a link restores the view.
"use strict";

(() => {
  const { root, set, notify, address: read } = projclust;

  function address(route) {
    const kept = Object.entries(route).filter(([, value]) => value != null && value !== "");
    const search = new URLSearchParams(kept).toString().replaceAll("%2C", ",");
    return location.pathname + (search && `?${search}`);
  }

  projclust.visit = 0; // makes each arrival a change, even at the same address
  const KEEP_MS = 500;
  let [unsent, timer, shown, listed] = [null, null, null, null];

  /** Tell the server the view, so that it stores the answer, and the list of analyses reopens it. */
  async function sendView() {
    clearTimeout(timer);
    if (!unsent) return;
    const [body, changed] = [JSON.stringify(unsent), unsent.answer !== listed];
    [listed, unsent] = [unsent.answer, null];
    const headers = { "Content-Type": "application/json" };
    await fetch("view", { method: "POST", headers, body, keepalive: true }).catch(() => null);
    if (changed) projclust.refreshList();
  }

  /** ``newest`` has the question on the screen, and the first sentence of its answer. */
  projclust.keepView = (newest = shown) => {
    shown = newest;
    if (root.state !== "ready" || root.tour) return;
    unsent = { route: read(), ...shown };
    clearTimeout(timer);
    timer = setTimeout(sendView, KEEP_MS);
  };
  addEventListener("pagehide", sendView);

  function arrive() {
    sendView();
    listed = null;
    const route = read();
    root.mode = route.analysis ? "analysis" : route.upload ? "draft" : "welcome";
    root.state = "empty";
    root.draft = "loading";
    projclust.forget();
    projclust.showTourStep(0);
    projclust.forgetTitle();
    projclust.askStatus();
    for (const scrolled of [window, projclust.element("main")]) scrolled?.scrollTo(0, 0); // the first on a phone
    return { ...route, visit: ++projclust.visit };
  }

  projclust.navigate = ({ notice, ...route }) => {
    history[notice ? "replaceState" : "pushState"](null, "", address(route));
    notify(notice);
    set("route", { data: arrive() });
    document.getElementById("main").focus({ preventScroll: true });
  };

  /** Record a change of view, without a new entry in the browser's history. */
  projclust.remember = (changes) => {
    history.replaceState(null, "", address({ ...read(), ...changes }));
    projclust.keepView();
  };

  projclust.callbacks({
    start() {
      projclust.plainRoles();
      return arrive();
    },
    go: (route) => projclust.navigate(route),
    draftRead() {
      root.draft = "ready";
    },
  });

  addEventListener("popstate", () => set("route", { data: arrive() }));

  document.addEventListener("click", (event) => {
    const link = event.target.closest('a[href^="?"]');
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    projclust.navigate(Object.fromEntries(new URL(link.href).searchParams));
  });
})();
