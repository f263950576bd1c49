// Reads the form of web/panels/words.py into the words that every question carries.
"use strict";

(() => {
  const { set, actions } = projclust;
  const MOST_NAMED = 6; // sets of clusters, since the address holds their names
  const rows = (id) => [...document.querySelectorAll(`#${id} .word`)];
  const box = (row) => row.querySelector("input");
  const named = (text) => rows("cluster-names").map((row) => [Number(row.dataset.anchor), text(box(row))]);
  const typed = (input) => input.value.trim();
  let words = null;

  projclust.restoreWords = (text) => {
    try {
      return (words = JSON.parse(text ?? "null"));
    } catch {
      return (words = null);
    }
  };

  /** Typing leaves the form as it is, so that the next box keeps the cursor. A button redraws it. */
  function change(changes, redraw) {
    words = { ...words, ...changes };
    if (redraw) projclust.redrawWords();
    projclust.remember({ words: JSON.stringify(words) });
    set("own-words", { data: words });
  }

  function name(clusters, redraw) {
    const { key } = document.getElementById("cluster-names").dataset;
    const others = Object.entries(words?.clusters ?? {}).filter(([other]) => other !== key);
    change({ clusters: Object.fromEntries([...others.slice(1 - MOST_NAMED), [key, clusters]]) }, redraw);
  }

  document.addEventListener("change", ({ target }) => {
    if (target.closest("#cluster-names")) name(named(typed));
    if (!target.closest("#column-labels")) return;
    const labels = rows("column-labels").map((row) => [row.dataset.column, typed(box(row))]);
    change({ labels: Object.fromEntries(labels.filter(([, text]) => text)) });
  });

  actions.suggestNames = () => name(named((input) => typed(input) || input.placeholder), true);
  actions.timeUnit = (unit) => change({ unit }, true);
  actions.moveCluster = (text) => {
    const [[from, to], clusters] = [text.split(",").map(Number), named(typed)];
    [clusters[from], clusters[to]] = [clusters[to], clusters[from]];
    name(clusters, true);
  };
})();
