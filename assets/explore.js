// Asks the server about the chosen band, and shows only the answers to the newest question.
// root.state runs from "empty" or "working" through "first" to "ready", or to "stopped".
"use strict";

(() => {
  const { root, set, notify, triggered, actions, parseBand, component } = projclust;
  const viewer = crypto.getRandomValues(new Uint32Array(3)).join("-");
  const USUAL_EPSILON = 0.1;
  const narrow = matchMedia("(max-width: 620px)");

  let ticket = 0;
  let query = null; // the newest question
  let shownK = null;
  let held = null; // an answer that came during a drag
  let usualK = "auto"; // for the projection

  projclust.forget = () => {
    ticket += 1;
    [query, shownK, held] = [null, null, null];
    projclust.preview.load(null);
    projclust.forgetTabs();
    projclust.watchWork(null);
    delete root.subject;
    delete root.fit;
  };

  function staged(stage) {
    projclust.watchWork(stage === "stop" ? null : viewer);
    return { ...query, ticket, viewer, stage, narrow: narrow.matches, sample: projclust.preview.sample() };
  }

  function remarks({ remarks, components }) {
    const lines = remarks.map((children) => component("P", { children, className: "callout" }));
    if (!components) return lines;
    const words = `The subjects can also be described as ${components} overlapping classes. `;
    const button = { children: "Show those classes", className: "link", "data-action": "k", "data-value": components };
    return [...lines, component("P", { children: [words, component("Button", button)], className: "muted" })];
  }

  function show(answer) {
    if (answer.ticket !== ticket) return;
    projclust.watchWork(null);
    if (answer.error) {
      if (root.state !== "empty") root.state = "refused";
      else set("job-waiting", { children: answer.error });
      root.refused = "";
      return notify(answer.error);
    }
    if ("refused" in root) notify();
    delete root.refused;
    shownK = answer.k;
    root.fit = answer.quick ? "quick" : "full";
    projclust.preview.load(answer.preview);
    projclust.preview.settle(query.band, query.lines);
    for (const [id, figure] of Object.entries(answer.figures)) {
      const height = figure?.layout.height;
      if (figure) set(id, height ? { figure, style: { height } } : { figure });
      if (id === "heat") set("heat-card", { hidden: !figure });
    }
    set("headline", { children: answer.headline });
    set("finding", { children: answer.finding });
    set("curves-caption", { children: answer.caption });
    set("remarks", { children: remarks(answer) });
    if (typeof query.k === "string") set("k", { value: answer.k });
    set("k-rule", { options: answer.rules });
    const opening = root.state === "empty";
    root.state = answer.next ? "first" : "ready";
    projclust.tourAnswered(opening);
    if (answer.next) set("question", { data: staged(answer.next) });
    else set("shown", { data: { ...query, ticket, viewer, narrow: narrow.matches } });
  }

  projclust.dragEnded = () => {
    const waiting = held;
    held = null;
    if (waiting) show(waiting);
    projclust.preview.release();
  };

  projclust.callbacks({
    /** The controls' values for a newly opened analysis. */
    restore({ route, method: usual, k: suggested, presets, label }) {
      usualK = suggested;
      const method = ["groups", "projection"].includes(route.method) ? route.method : usual;
      const k = route.k ?? String(method === "groups" ? "auto" : suggested);
      const rule = ["auto", "stable", "kl"].includes(k) ? k : "hand";
      projclust.compare(route.compare?.split(",") ?? presets.slice(presets.length > 1 ? 1 : 0));
      if (route.tour) projclust.showTourStep(Number(route.tour));
      return [
        method,
        route.tour || route.lines === "band" ? "band" : "replicates",
        projclust.restoreDescribed(route.describe, label),
        rule,
        rule === "hand" ? Number(k) : null,
        Number(route.epsilon ?? USUAL_EPSILON),
        route.blocks === "clusters" ? "clusters" : "labels",
        route.similar?.split(",") ?? [],
        route.subject ? Number(route.subject) : null,
        projclust.tabOf(route.tab),
      ];
    },

    ask(fit, opened, subject, label, band, method, rule, k, epsilon, blocks, similar, lines) {
      const nothing = () => [dash_clientside.no_update, rule !== "kl"];
      const here = new URLSearchParams(location.search).get("analysis");
      if (!fit || fit.analysis !== here || opened?.analysis !== here) return nothing();
      if (opened.route.visit !== projclust.visit || projclust.gliding) return nothing();
      if (query && method !== query.method && !root.tour) {
        const own = method === "projection" && usualK !== "auto";
        [rule, k] = own ? ["hand", usualK] : [method === "groups" ? "auto" : "stable", shownK];
        set("k-rule", { value: rule });
        set("k", { value: k });
      } else if (query && triggered("k.value") && rule !== "hand" && k != null && k !== shownK) {
        rule = "hand"; // typing a number leaves the rule
        set("k-rule", { value: rule });
      }
      const question = {
        ...fit,
        band,
        method,
        k: rule === "hand" ? (k ?? null) : rule,
        epsilon: rule === "kl" ? (epsilon ?? null) : USUAL_EPSILON,
        subject,
        label,
        blocks,
        similar: similar.map(parseBand),
        lines,
      };
      if (JSON.stringify(question) === JSON.stringify(query)) return nothing();
      [query, held] = [question, null];
      ticket += 1;
      if (root.state !== "empty") root.state = "working";
      if (subject == null) delete root.subject;
      else root.subject = "";
      projclust.remember({
        band: band.join("-"),
        method,
        k: question.k,
        epsilon: question.epsilon === USUAL_EPSILON ? null : epsilon,
        subject,
        blocks: blocks === "labels" ? null : blocks,
        similar: similar.join(","),
        lines: lines === "band" ? lines : null,
      });
      return [staged("first"), rule !== "kl"];
    },

    accept(answer) {
      if (projclust.dragging()) held = answer;
      else show(answer);
    },

    pick(subject) {
      if (subject == null) return;
      actions.subject(subject);
      set("subject", { value: null });
    },
  });

  function again(stage) {
    if (!query || root.state === "empty") return;
    ticket += 1;
    root.state = stage === "stop" ? "stopped" : "working";
    projclust.stopWaiting();
    set("question", { data: staged(stage) });
  }

  narrow.addEventListener("change", () => again("first"));
  actions.stopWork = () => again("stop");
  actions.resumeWork = () => again("first");
  actions.band = (text) => set("band", { value: parseBand(text) });
  actions.subject = (index) => set("chosen", { data: index === "" ? null : Number(index) });
  actions.k = (k) => {
    set("k", { value: Number(k) });
    set("k-rule", { value: "hand" });
  };
})();
