// Asks the server about the chosen band, and shows only the answers to the newest question.
// root.state runs from "empty" or "working" through "first" to "ready".
"use strict";

(() => {
  const { root, set, notify, triggered, actions, parseBand } = projclust;
  const viewer = crypto.getRandomValues(new Uint32Array(3)).join("-");
  const USUAL_EPSILON = 0.1;

  let ticket = 0;
  let query = null; // the newest question
  let onScreen = {}; // the last answer's K and colours
  let held = null; // an answer that came during a drag

  projclust.forget = () => {
    ticket += 1;
    [query, onScreen, held] = [null, {}, null];
    projclust.preview.load(null);
    projclust.forgetTabs();
    delete root.subject;
  };

  const staged = (stage) => ({
    ...query,
    ticket,
    viewer,
    stage,
    colours: onScreen.colours,
    sample: projclust.preview.sample(),
  });

  function show(answer, rules) {
    if (answer.ticket !== ticket) return;
    if (answer.error) {
      if (root.state !== "empty") root.state = "refused";
      else set("job-waiting", { children: answer.error });
      root.refused = "";
      return notify(answer.error);
    }
    if ("refused" in root) notify();
    delete root.refused;
    onScreen = { k: answer.k, colours: answer.colours, slots: answer.slots };
    projclust.preview.load(answer.preview);
    projclust.preview.settle(query.band);
    set("means", { figure: answer.means });
    set("arcs", { figure: answer.arcs });
    set("k-curves", { figure: answer.curves });
    set("finding", { children: answer.finding });
    set("draws", { children: answer.draws });
    if (typeof query.k === "string") set("k", { value: answer.k });
    const label = ({ label, value }) =>
      value in answer.suggested ? `${label.split(":")[0]}: ${answer.suggested[value]}` : label;
    set("k-rule", { options: rules.map((rule) => ({ ...rule, label: label(rule) })) });
    const opening = root.state === "empty";
    root.state = answer.next ? "first" : "ready";
    if (opening && root.tour) document.getElementById("tour-next").focus({ preventScroll: true });
    if (answer.next) set("question", { data: staged(answer.next) });
    else set("shown", { data: { ...query, ticket, viewer, slots: onScreen.slots } });
  }

  projclust.dragEnded = () => {
    const waiting = held;
    held = null;
    if (waiting) show(...waiting);
    projclust.preview.release();
  };

  projclust.callbacks({
    /** The controls' values for a newly opened analysis. */
    restore({ route, k: usual, presets }) {
      const k = route.k ?? String(usual);
      const rule = ["auto", "stable", "kl"].includes(k) ? k : "hand";
      const tabs = [...document.querySelectorAll("[data-page]")].map((page) => page.dataset.page);
      projclust.compare(route.compare?.split(",") ?? presets.slice(presets.length > 1 ? 1 : 0));
      if (route.tour) projclust.showTourStep(Number(route.tour));
      return [
        rule,
        rule === "hand" ? Number(k) : null,
        Number(route.epsilon ?? USUAL_EPSILON),
        route.blocks === "clusters" ? "clusters" : "labels",
        route.similar?.split(",") ?? [],
        route.subject ? Number(route.subject) : null,
        tabs.includes(route.tab) ? route.tab : "overview",
      ];
    },

    ask(fit, opened, subject, band, rule, k, epsilon, blocks, similar) {
      const nothing = () => [dash_clientside.no_update, rule !== "kl"];
      const here = new URLSearchParams(location.search).get("analysis");
      if (!fit || fit.analysis !== here || opened?.analysis !== here) return nothing();
      if (opened.route.visit !== projclust.visit || projclust.gliding) return nothing();
      if (query && triggered("k.value") && rule !== "hand" && k != null && k !== onScreen.k) {
        rule = "hand"; // typing a number leaves the rule
        set("k-rule", { value: rule });
      }
      const question = {
        ...fit,
        band,
        k: rule === "hand" ? (k ?? null) : rule,
        epsilon: rule === "kl" ? (epsilon ?? null) : USUAL_EPSILON,
        subject,
        blocks,
        similar: similar.map(parseBand),
      };
      if (JSON.stringify(question) === JSON.stringify(query)) return nothing();
      [query, held] = [question, null];
      ticket += 1;
      if (root.state !== "empty") root.state = "working";
      if (subject == null) delete root.subject;
      else root.subject = "";
      projclust.remember({
        band: band.join("-"),
        k: question.k,
        epsilon: question.epsilon === USUAL_EPSILON ? null : epsilon,
        subject,
        blocks: blocks === "labels" ? null : blocks,
        similar: similar.join(","),
      });
      return [staged("first"), rule !== "kl"];
    },

    accept(answer, rules) {
      if (projclust.dragging()) held = [answer, rules];
      else show(answer, rules);
    },

    pick(subject) {
      if (subject == null) return;
      actions.subject(subject);
      set("subject", { value: null });
    },
  });

  actions.band = (text) => set("band", { value: parseBand(text) });
  actions.subject = (index) => set("chosen", { data: index === "" ? null : Number(index) });
  actions.k = (k) => {
    set("k", { value: k });
    set("k-rule", { value: "hand" });
  };
})();
