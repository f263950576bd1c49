// Asks the server about the chosen band, and shows only the answers to the newest question.
// root.state runs from "empty" or "working" through "first" to "ready", or to "stopped".
"use strict";

(() => {
  const { root, set, notify, triggered, actions, parseBand, element, make } = projclust;
  const viewer = crypto.getRandomValues(new Uint32Array(3)).join("-");
  const TYPING_MS = { k: 300, epsilon: 650, random: 650, "min-share": 650, horizon: 550, "model-size": 30 }; // just past each box's own wait
  const narrow = matchMedia("(max-width: 620px)");

  let ticket = 0;
  let query = null; // the newest question
  let [shownK, shownRules] = [null, null];
  let held = null; // shows an answer that came during a drag
  let typing = null;
  let finding = null; // the method on the first side of the switch
  let sides = null; // the names of those that the switch has
  let row = null; // the K and the name of the row that was clicked in the table of fits
  let usualK = "auto"; // for the projection
  let usualBlocks = "labels";
  let options = []; // those with a plain control, as web/options.py describes them

  function stopTyping() {
    clearTimeout(typing);
    typing = null;
  }

  projclust.forget = () => {
    stopTyping();
    ticket += 1;
    projclust.guesses.stop();
    [query, shownK, shownRules, held] = [null, null, null, null];
    projclust.preview.forget();
    projclust.questions.forget();
    projclust.plots.clear();
    projclust.forgetTabs();
    projclust.watchWork(null);
    delete root.subject;
    delete root.fit;
  };

  /** Whether a method is the projection, which has rules for K of its own. */
  const divides = (method, { latent, linking }) => !latent[method] && method !== linking;

  const asking = (more) => ({ ...query, ...more, narrow: narrow.matches });

  /** The stages are "first", for a sketch unless the answer is at hand, then "all"; or "stop". */
  async function send(stage) {
    const [own, question] = [ticket, asking()];
    projclust.guesses.stop();
    let known = stage === "first" && projclust.questions.known(question);
    const guess = stage === "first" && !known && projclust.questions.sketched(question);
    if (guess) {
      projclust.watchWork(viewer);
      const sketch = await guess;
      if (own !== ticket) return;
      known = sketch.drawings && sketch;
    }
    const turn = { ticket, viewer, stage: known ? "stop" : stage }; // which ends older work
    projclust.watchWork(turn.stage === "stop" ? null : viewer);
    const asked = projclust.questions.ask(question, turn);
    const answer = await (known || asked);
    const arrive = () => own === ticket && stage !== "stop" && show(answer);
    if (projclust.dragging() && own === ticket) held = arrive;
    else arrive();
  }

  function remarks({ remarks, offers }) {
    const lines = remarks.map((textContent) => make("p", { textContent, className: "callout" }));
    for (const { words, label, action, value } of offers) {
      const line = make("p", { textContent: `${words} `, className: "muted" });
      line.append(make("button", { textContent: label, className: "link" }));
      Object.assign(line.lastChild.dataset, { action, value });
      lines.push(line);
    }
    return lines;
  }

  /** The switch's first side names the way of finding classes that was used last. */
  function showSides(method, { latent, questions }) {
    if (latent[method]) finding = method;
    const names = Object.keys(latent).filter((name) => !latent[name] || name === finding);
    if (names.join() === sides) return;
    sides = names.join();
    set("method", { options: names.map((value) => ({ value, label: questions[value] })) });
  }

  function refuse({ error, lost }) {
    if (root.state !== "empty") root.state = lost ? "stopped" : "refused";
    else set("job-waiting", { children: error });
    root.refused = "";
    notify(error);
  }

  /** What Dash does not own is written directly, since each change through it costs a frame. */
  function show(answer) {
    projclust.watchWork(null);
    if (answer.error) return refuse(answer);
    if ("refused" in root) notify();
    delete root.refused;
    const opening = root.state === "empty";
    root.state = answer.next ? "first" : "ready";
    root.fit = answer.quick ? "quick" : "full";
    shownK = answer.k;
    root.pictured = answer.pictured;
    element("k-shown").textContent = `K = ${answer.k}`;
    element("k-by-data").hidden = typeof query.k === "string";
    // Only the first sentence is large, so that the headline keeps to one line and the slider stays put.
    const [, first, textContent] = answer.headline.match(/^(.*?[.…])(\s.*|)$/s) ?? [null, answer.headline, ""];
    element("headline").replaceChildren(first, make("span", { textContent }));
    element("finding").textContent = answer.finding;
    element("curves-caption").textContent = answer.caption;
    element("remarks").replaceChildren(...remarks(answer));
    projclust.plots.show(answer.drawings);
    projclust.tourAnswered(opening);
    // The whole answer takes every core, so the first picture goes before it.
    const own = ticket;
    if (answer.next) projclust.plots.painted().then(() => own === ticket && send(answer.next));
    const ruled = typeof query.k === "string" && !typing;
    if (ruled && element("k").value !== String(answer.k)) set("k", { value: answer.k });
    if (shownRules !== JSON.stringify(answer.rules)) set("k-rule", { options: answer.rules });
    shownRules = JSON.stringify(answer.rules);
    if (answer.next) return;
    projclust.keepView({ answer: first, question: { ...query, words: null } });
    projclust.tabsFollow(asking({ ticket, viewer }));
    projclust.guesses.around(asking(), viewer);
  }

  /** What settles the table of fits. */
  const tableOf = (question) => JSON.stringify([question.fingerprint, question.band, question.method, question.likeness, question.joint, options.map(({ name }) => question[name])]);

  function inAddress(value, usual) {
    if (Array.isArray(value)) return value.length ? JSON.stringify(value) : null;
    return value === usual ? null : value;
  }

  function put(asked) {
    if (query && (tableOf(asked) !== tableOf(query) || (query.row && asked.k !== row?.k))) row = null;
    const question = { ...asked, row: asked.k === row?.k ? row.name : "" };
    if (JSON.stringify(question) === JSON.stringify(query)) return;
    if (query && (tableOf(question) !== tableOf(query) || question.k !== query.k || question.row !== query.row)) projclust.dropLinksReference();
    [query, held] = [question, null];
    ticket += 1;
    if (root.state !== "empty") root.state = "working";
    if (query.subject == null) delete root.subject;
    else root.subject = "";
    send("first");
    projclust.likeness.show(query);
    projclust.remember({
      band: query.band.join("-"),
      method: query.method,
      k: query.k,
      row: query.row,
      likeness: query.likeness.join(","),
      ...Object.fromEntries(options.map(({ name, address, usual }) => [address, inAddress(query[name], usual)])),
      subject: query.subject,
      blocks: query.blocks === usualBlocks ? null : query.blocks,
      similar: query.similar.map((pair) => pair.join("-")).join(","),
      lines: query.lines === "band" ? query.lines : null,
    });
  }

  /** Ask about the band under the handles at once. Dash reports it only after redrawing them. */
  projclust.handlesReleased = (band) => query && put({ ...query, band });

  projclust.handlesMoved = (band) => query && projclust.guesses.under(asking({ band }), viewer);

  projclust.dragEnded = () => {
    const waiting = held;
    held = null;
    waiting?.();
    projclust.preview.release();
    projclust.plots.resume();
  };

  projclust.callbacks({
    /** The controls' values for a newly opened analysis. */
    restore(opened) {
      const { route, method: usual, k: suggested, presets, label, latent } = opened;
      [usualK, usualBlocks, options] = [suggested, opened.blocks, opened.options];
      if (route.view) projclust.remember({ ...route, view: null, visit: null });
      const method = Object.hasOwn(latent, route.method) ? route.method : route.likeness ? opened.linking : usual;
      finding = opened.recommended;
      showSides(method, opened);
      const k = route.k ?? String(divides(method, opened) ? suggested : "auto");
      const rule = ["auto", "stable", "kl"].includes(k) ? k : "hand";
      row = route.row ? { k: Number(k), name: route.row } : null;
      projclust.restorePlaced(route);
      projclust.compare(route.compare?.split(",") ?? presets.slice(presets.length > 1 ? 1 : 0));
      if (route.tour) projclust.showTourStep(Number(route.tour));
      return [
        method,
        route.tour || route.lines === "band" ? "band" : "replicates",
        projclust.restoreDescribed(route.describe, label),
        rule,
        rule === "hand" ? Number(k) : null,
        ["clusters", "labels"].includes(route.blocks) ? route.blocks : usualBlocks,
        route.similar?.split(",") ?? [],
        route.subject ? Number(route.subject) : null,
        projclust.tabOf(route.tab),
        projclust.restoreJoint(route.describe),
        projclust.restoreWords(route.words, opened.edition),
        projclust.likeness.restore(opened),
        ...options.filter(({ columns }) => columns).map(({ columns }) => columns),
        ...options.map(({ value }) => value),
      ];
    },

    /** Puts the controls' question. Returns whether to hide the threshold of the KL rule. */
    ask() {
      const given = projclust.inputs();
      const { fit, opened, band, method, joint, label, blocks, similar, lines } = given;
      const chosen = Object.fromEntries(options.map(({ name, id }) => [name, given[id] ?? null]));
      let { k, "k-rule": rule } = given;
      const here = new URLSearchParams(location.search).get("analysis");
      if (!fit || fit.analysis !== here || opened?.analysis !== here) return rule !== "kl";
      if (opened.route.visit !== projclust.visit || projclust.gliding) return rule !== "kl";
      showSides(method, opened);
      if (query && method !== query.method && method !== projclust.tourMethod()) {
        const own = divides(method, opened) && usualK !== "auto";
        [rule, k] = own ? ["hand", usualK] : [divides(method, opened) ? "stable" : "auto", shownK];
        set("k-rule", { value: rule });
        set("k", { value: k });
      } else if (query && triggered("k.value") && rule !== "hand" && k != null && k !== shownK) {
        rule = "hand"; // stepping the number leaves the rule
        set("k-rule", { value: rule });
      }
      if (rule !== "kl") chosen.epsilon = options.find(({ name }) => name === "epsilon").usual;
      put({
        ...fit,
        band,
        method,
        likeness: method === opened.linking ? given.likeness : [],
        k: rule === "hand" ? (k ?? null) : rule,
        ...chosen,
        joint,
        words: given["own-words"].link,
        edition: given["own-words"].edition,
        subject: given.chosen,
        label,
        blocks,
        similar: similar.map(parseBand),
        lines,
      });
      return rule !== "kl";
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
    send(stage);
  }

  // Dash's box ignores a number that was also the last one typed, though a callback changed it since.
  document.addEventListener("input", ({ target }) => {
    stopTyping();
    if (!(target.id in TYPING_MS)) return;
    typing = setTimeout(() => {
      typing = null;
      if (target.value && target.id === "k") actions.k(target.value);
      else if (target.value && dash_component_api.getLayout(target.id)?.props.value !== Number(target.value)) {
        set(target.id, { value: Number(target.value) });
      }
    }, TYPING_MS[target.id]);
  });

  narrow.addEventListener("change", () => again("first"));
  actions.stopWork = () => again("stop");
  actions.resumeWork = () => again("first");
  actions.band = (text) => set("band", { value: parseBand(text) });
  actions.subject = (index) => {
    projclust.openNewcomer(null);
    set("chosen", { data: index === "" ? null : Number(index) });
  };
  actions.method = (value) => set("method", { value });
  actions.noise = (value) => set("class-noise", { value });
  actions.random = () => set("random", { value: null });
  actions.row = (text) => {
    const [k, name] = text.split(",");
    row = { k: Number(k), name };
    if (query.k === row.k) put(query);
    else actions.k(k);
  };
  actions.stepK = (by) => (by === "0" ? set("k-rule", { value: "auto" }) : actions.k(Math.max(1, shownK + Number(by))));
  actions.k = (k) => {
    set("k", { value: Number(k) });
    set("k-rule", { value: "hand" });
  };
})();
