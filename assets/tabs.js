// Asks for a tab only while it is open, and only when something that it shows has changed.
"use strict";

(() => {
  const { root, set, actions } = projclust;
  const MOST_BANDS = 4;
  let shown = null; // the finished question behind the main pictures
  let compared = [];
  let newcomers = null;
  let sent = {};

  function send(name, extra = {}, depends = (question) => question) {
    const question = { ...shown, ...extra };
    const signature = JSON.stringify(depends(question));
    if (sent[name] === signature) return;
    sent[name] = signature;
    set(`${name}-query`, { data: question });
  }

  function refresh() {
    if (!shown || root.state !== "ready") return;
    if (shown.subject != null) send("subject");
    if (root.tab === "check") send("check", {}, (question) => question.fingerprint);
    else if (root.tab === "newcomers") send("newcomers", { upload: newcomers });
    else if (root.tab !== "overview") send(root.tab, { bands: compared });
  }

  projclust.forgetTabs = () => {
    for (const name of Object.keys(sent)) set(`${name}-body`, { children: [] });
    [shown, newcomers, sent] = [null, null, {}];
  };

  projclust.placeNewcomers = (upload) => {
    newcomers = upload;
    refresh();
  };

  projclust.compare = (bands) => {
    compared = bands.slice(0, MOST_BANDS);
    set("compared", { data: compared });
    refresh();
  };

  /** Add a band to the comparison, or take it out. */
  actions.compare = (band) => {
    const others = compared.filter((other) => other !== band);
    projclust.compare(others.length < compared.length ? others : [...compared, band]);
    projclust.remember({ compare: compared.join(",") });
  };

  const button = (children, band, more) => ({
    namespace: "dash_html_components",
    type: "Button",
    props: { children, "data-action": "compare", "data-value": band, ...more },
  });

  projclust.callbacks({
    openTab(tab, question) {
      if (projclust.triggered("shown.data")) shown = question;
      root.tab = tab;
      projclust.remember({ tab: tab === "overview" ? null : tab });
      refresh();
    },

    listCompared(bands, current) {
      if (!bands) return [];
      const band = current.join("-");
      const chips = bands.map((one) =>
        button(`${one} ×`, one, { className: "button chip", "aria-label": `Remove band ${one}` }),
      );
      const full = bands.length >= MOST_BANDS;
      const label = full ? "Remove one to add another" : `Add the slider's band, ${band}`;
      const disabled = full || bands.includes(band);
      return ["Bands:", ...chips, button(label, band, { className: "button", disabled })];
    },

    async reloadMembers() {
      const grid = await dash_ag_grid.getApiAsync("members");
      if (!grid.listening) {
        grid.listening = true;
        const choose = ({ data }) => data && actions.subject(data.index);
        grid.addEventListener("rowClicked", choose);
        grid.addEventListener("cellKeyDown", (cell) => cell.event.key === "Enter" && choose(cell));
      }
      grid.setRowCount(1, false);
      grid.refreshInfiniteCache();
    },
  });
})();
