// Asks for a tab only while it is open, and only when something that it shows has changed.
"use strict";

(() => {
  const { root, set, actions } = projclust;
  const MOST_BANDS = 4;
  let shown = null; // the finished question behind the main pictures
  let compared = [];
  let placed = {}; // which file of new subjects is shown, and which of them is open
  let placings = 0; // times that such a file was added or removed
  let linksReference = null; // the number of the cluster that an earlier release's link compares with
  let horizon = {}; // as it was typed, with the clock that it was typed on
  let described = {}; // the other columns that are set against the clusters
  let picked = {}; // in the menus where one choice can clash with another
  let comparisons = 0; // of methods; each may change who moves
  let tests = 0; // of K; each may add p-values to the table of fits
  let testing = false;
  let redrawn = 0; // times that a button has changed the form of the user's words
  let other = null; // the analysis whose clusters are set against these
  let savedLabel = "";
  let sent = {};
  const [tickets, arrived] = [{}, new Set()];

  const withReference = () => (linksReference ? { ...described, reference: [linksReference, ...(described.reference ?? [])] } : described);

  /** What each section adds to the question, and what of it makes no difference to the section. */
  const sections = () => ({
    subject: [placed, ["lines"]],
    fits: [{ tests }, ["subject", "lines"]],
    bootstrap: [{}, ["subject", "lines"]],
    table: [{ described: withReference() }, ["subject", "lines"]],
    members: [{ comparisons }, ["lines"]],
    newcomers: [{ upload: placed.upload, placings, ...horizon }, ["subject", "lines"]],
    associations: [{ described: withReference(), picked, redrawn }, ["subject", "lines"]],
    compare: [{ bands: compared }, []],
    scan: [{}, ["subject", "lines"]],
    cross: [{ other }, ["subject", "lines"]],
    robustness: [{}, ["subject", "lines"]],
    cohort: [{ upload: placed.upload, placings }, ["subject", "lines"]],
    findings: [{}, ["subject", "lines"]],
    methods: [{}, ["subject", "lines"]],
    agreement: [{}, ["subject", "lines"]],
    check: [{}, Object.keys(shown).filter((key) => !["fingerprint", "words", "edition"].includes(key))],
    words: [{ redrawn }, ["subject", "lines", "words", "edition"]],
    trajectories: [{}, ["subject", "lines"]],
    export: [{ bands: compared, described: withReference(), tests }, ["subject", "lines"]],
  });

  const eventParts = (event) => [event ?? []].flat().map((each) => each.match(/^(.*)=([^=]*)$/s)?.slice(1) ?? [each, ""]);
  const eventColumns = (event) => [...new Set(eventParts(event).map(([name]) => name))];

  /** The menus' choices, as the server takes them. Events from several columns make no event. */
  function describedBy({ time, event, competing, entry, reference, label, joint, ...lists }) {
    const [column, ...others] = eventColumns(event);
    const values = eventParts(event).map(([, value]) => value);
    const survival = time && column && !others.length ? [time, `${column}=${values.join(",")}`] : null;
    const levels = (reference ?? []).filter((each) => lists.predictors?.some((name) => each.startsWith(`${name}=`)));
    return { ...lists, survival, entry: survival ? entry : null, competing: survival ? competing : null, reference: levels };
  }

  /** A joint model's columns, as EventColumns has them. One of leaving has no time and no event. */
  function jointOf(menus) {
    const { survival, entry, competing, adjust } = describedBy(menus);
    const wanted = menus.joint?.length && eventColumns(menus.event).length <= 1;
    return wanted ? [...(survival ?? ["", ""]), entry ?? "", competing ?? "", adjust ?? []] : null;
  }
  projclust.restoreJoint = (text) => (projclust.joint = jointOf(projclust.parsed(text) ?? {}));

  /** Dash's own mark of loading is lost when one request overtakes another. */
  const markWaiting = (name, waiting) => document.getElementById(`${name}-body`).toggleAttribute("data-waiting", waiting);
  const stopWaiting = () => Object.keys(sent).forEach((name) => markWaiting(name, false));

  function send(name) {
    if (!(name in sections())) return;
    const [extra, ignored] = sections()[name];
    const question = { ...shown, ...extra };
    const signature = JSON.stringify(Object.entries(question).filter(([key]) => key !== "ticket" && !ignored.includes(key)));
    // Work under an older ticket is abandoned, so what has not arrived yet is asked for again.
    const lost = tickets[name] !== shown.ticket && !arrived.has(name);
    if (sent[name] === signature && !lost) return;
    [sent[name], tickets[name]] = [signature, shown.ticket];
    arrived.delete(name);
    markWaiting(name, true);
    set(`${name}-query`, { data: question });
    projclust.watchWork(shown.viewer);
  }

  function refresh() {
    if (!shown || root.state !== "ready") return;
    if (shown.subject != null || placed.newcomer != null) send("subject");
    for (const body of document.querySelectorAll(`[data-page="${root.tab}"] .body[id$="-body"]`)) {
      send(body.id.replace(/-body$/, ""));
    }
  }

  /** An address may name a section in place of a tab, as those of the first release did. */
  projclust.tabOf = (name) => {
    const named = (part) => [...document.querySelectorAll(`[data-${part}]`)].find((one) => one.dataset[part] === name);
    return (named("page") ?? named("section"))?.closest("[data-page]").dataset.page ?? "overview";
  };

  /** Returns the number that was dropped, which would be another cluster's from now on. */
  projclust.dropLinksReference = () => {
    const number = linksReference;
    if (number) {
      const menus = projclust.parsed(projclust.address().describe);
      projclust.remember({ describe: JSON.stringify({ ...menus, reference: described.reference }) });
    }
    linksReference = null;
    return number;
  };

  /** Returns the label that the address asks for, or null for the analysis's own. */
  projclust.restoreDescribed = (text, own) => {
    savedLabel = own;
    const { label = own, reference } = projclust.parsed(text) ?? {};
    linksReference = [reference].flat().flatMap((each) => String(each).match(/^Cluster (\d+)$/)?.[1] ?? []).at(-1);
    return label === own ? null : String(label ?? "");
  };

  projclust.forgetTabs = () => {
    stopWaiting();
    for (const name of Object.keys(sent)) set(`${name}-body`, { children: [] });
    [shown, linksReference, placed, described, picked, sent] = [null, null, {}, {}, {}, {}];
    delete root.newcomer;
  };

  projclust.stopWaiting = stopWaiting;
  projclust.redrawWords = () => {
    redrawn += 1;
    refresh();
  };

  projclust.tabsFollow = (question) => {
    shown = question;
    refresh();
  };

  function showPlaced(upload, newcomer) {
    placed = { upload, newcomer };
    if (newcomer == null) delete root.newcomer;
    else root.newcomer = "";
    projclust.remember({ placed: upload, newcomer });
    refresh();
  }

  projclust.restorePlaced = (route) => {
    showPlaced(route.placed, route.placed && route.newcomer ? Number(route.newcomer) : null);
    set("crossed", { value: (other = route.crossed ?? null) });
    const [value = null, data = null] = [projclust.parsed(route.horizon)].flat();
    horizon = { horizon: value, horizon_clock: data };
    set("horizon-clock", { data });
    set("horizon", { value });
  };
  projclust.openNewcomer = (index) => index !== placed.newcomer && showPlaced(placed.upload, index);

  /** A file that cannot be read is not kept. Its section then says why. */
  projclust.placeNewcomers = async (analysis, upload) => {
    await projclust.change(analysis, "placed", { upload }, { quiet: true });
    if (analysis === projclust.address().analysis) showPlaced(upload, null);
  };

  actions.placed = (upload) => showPlaced(upload, null);
  actions.newcomer = (text) => {
    const [upload, index] = text.split(",");
    set("chosen", { data: null });
    showPlaced(upload, Number(index));
  };
  actions.removePlaced = async (remove, button) => {
    if (!confirm(`Remove “${button.dataset.name}” from this analysis, for everyone?`)) return;
    await projclust.change(projclust.address().analysis, "placed", { remove });
    placings += 1;
    showPlaced(null, null);
  };

  actions.variation = async (key, row) => {
    const question = JSON.parse(row.closest("[data-asked]").dataset.asked);
    const { route } = await projclust.change(question.analysis, "variation", { question, key });
    if (route) projclust.navigate(route);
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

  const unseen = (children) => projclust.component("Span", { children, className: "unseen" });
  const button = (children, band, more) =>
    projclust.component("Button", { children, "data-action": "compare", "data-value": band, ...more });

  projclust.callbacks({
    sectionArrived() {
      for (const { prop_id } of dash_clientside.callback_context.triggered) {
        const [name, body] = prop_id.split("-body");
        if (!body) return stopWaiting(); // a message has come in place of a section
        if (name === "methods") comparisons += 1;
        arrived.add(name);
        markWaiting(name, false);
        if (name === "bootstrap") {
          const wasRunning = testing;
          testing = !dash_component_api.getLayout("bootstrap-running").props.hidden;
          if (wasRunning && !testing) {
            tests += 1;
            refresh();
          }
        }
      }
    },

    horizonTyped(time, clock) {
      horizon = { horizon: time, horizon_clock: clock };
      projclust.remember({ horizon: time != null && clock ? JSON.stringify([time, clock]) : null });
      refresh();
    },

    crossedChosen(analysis) {
      if (analysis === other) return;
      projclust.remember({ crossed: (other = analysis) });
      refresh();
    },

    openTab(tab) {
      root.tab = tab;
      projclust.remember({ tab: tab === "overview" ? null : tab });
      refresh();
    },

    describe() {
      const given = Object.entries(projclust.inputs()).map(([id, value]) => [id.replace("describe-", ""), value]);
      const { table, label, ...others } = Object.fromEntries(given);
      const menus = { table: table ?? [], label: label ?? "", ...others };
      described = describedBy(menus);
      picked = { events: eventColumns(menus.event), references: menus.reference ?? [] };
      const wanted = jointOf(menus);
      if (JSON.stringify(wanted) !== JSON.stringify(projclust.joint)) set("joint", { data: (projclust.joint = wanted) });
      set("label", { data: menus.label === savedLabel ? null : menus.label });
      // The first values come from the server, and are no choice of the user's.
      if (dash_clientside.callback_context.triggered.length === 1) {
        if (label && projclust.triggered("describe-label.value")) set("blocks", { value: "labels" });
        if (linksReference) menus.reference = [`Cluster ${linksReference}`, ...(menus.reference ?? [])];
        const kept = Object.entries(menus).filter(([name, value]) => value?.length || ["table", "label"].includes(name));
        projclust.remember({ describe: JSON.stringify(Object.fromEntries(kept)) });
      }
      refresh();
    },

    listCompared(bands, current, texts) {
      if (!bands) return [];
      const band = current.join("-");
      const words = ([lo, hi]) => texts?.[lo]?.[hi - lo] ?? "outside the basis";
      const chips = bands.map((one) =>
        button([unseen("Remove band "), `${one}: ${words(projclust.parseBand(one))} ×`], one, { className: "button chip" }),
      );
      const full = bands.length >= MOST_BANDS;
      const label = full ? "Remove one to add another" : `Add the slider's band, ${band}`;
      const disabled = full || bands.includes(band);
      return ["Bands:", ...chips, button(label, band, { className: "button", disabled })];
    },

    async reloadMembers({ subject, ticket, ...rest }) {
      const grid = await dash_ag_grid.getApiAsync("members");
      if (!grid.listening) {
        grid.listening = true;
        const choose = ({ data }) => data && actions.subject(data.index);
        grid.addEventListener("rowClicked", choose);
        grid.addEventListener("cellKeyDown", (cell) => cell.event.key === "Enter" && choose(cell));
      }
      grid.setGridOption("context", { chosen: subject });
      if (grid.rowsOf === JSON.stringify(rest)) return grid.redrawRows(); // and keep its place
      grid.rowsOf = JSON.stringify(rest);
      async function getRows({ startRow, sortModel, successCallback, failCallback }) {
        const { error, rowData, rowCount } = await projclust.post("members", { query: rest, startRow, sortModel });
        if (error) failCallback();
        else successCallback(rowData, rowCount);
      }
      grid.setGridOption("datasource", { getRows });
    },
  });
})();
