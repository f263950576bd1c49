// Saves the edits in the forms of web/panels/words.py, and keeps up with colleagues' edits.
// An element's data-field names what it edits, and its data-was has the text that was shown.
"use strict";

(() => {
  const { set, actions, element } = projclust;
  const rows = () => [...document.querySelectorAll("#cluster-names .word")];
  const box = (row) => row.querySelector("input");
  const questionOf = (control) => control.closest("[data-question]").dataset.question;
  // ``link`` has any words of the address itself: those of an earlier release, or a demo's visitor.
  let words = { link: null, edition: null };
  let saving = Promise.resolve();
  let isBehind = false; // whether a colleague's edit may have yet to reach the boxes

  projclust.restoreWords = (text, edition) => (words = { link: projclust.parsed(text), edition });

  function show(newest, redraw) {
    isBehind = !redraw;
    if (redraw) projclust.redrawWords();
    words = newest;
    set("own-words", { data: words });
  }

  /** Typing leaves the form as it is, so that the next box keeps the cursor. A button redraws it. */
  function save(asked, edits, redraw) {
    const { analysis, ...question } = JSON.parse(asked);
    const isOpen = () => analysis === projclust.address().analysis;
    saving = saving.then(async () => {
      const link = isOpen() ? projclust.address() : {};
      const { error, clash, edition, words: own } = await projclust.change(analysis, "words", { question, edits, link });
      if (!isOpen() || (error && !clash)) return !error;
      if (!error) projclust.notify();
      if (!error) projclust.remember({ words: own && JSON.stringify(own) });
      show(error ? words : { link: own ?? null, edition: edition ?? words.edition }, redraw || clash);
      return !error;
    });
    return saving;
  }

  projclust.onStatus(({ edition }, analysis) => {
    const isOpen = analysis === projclust.address().analysis && projclust.root.state !== "empty";
    if (!isOpen || !edition || edition === words.edition) return;
    show({ ...words, edition }, !document.activeElement?.matches("#words-body input"));
  });

  // A form with the cursor in it is redrawn as soon as that would lose nothing.
  document.addEventListener("focusout", () => {
    setTimeout(() => saving.then(catchUp));
  });

  function catchUp() {
    if (isBehind && !document.activeElement?.closest("#words-body")) show({ ...words }, true);
  }

  document.addEventListener("change", async ({ target }) => {
    const row = target.closest("#words-body .word");
    if (!row) return;
    const [{ field, was }, typed] = [row.dataset, target.value.trim()];
    row.dataset.was = typed;
    const saved = await save(questionOf(row), { [field]: [was, typed] });
    target.ariaInvalid = String(!saved);
    if (!saved && row.dataset.was === typed) row.dataset.was = was;
  });

  actions.suggestNames = (_, button) => {
    const unnamed = rows().filter((row) => !box(row).value.trim());
    save(questionOf(button), Object.fromEntries(unnamed.map((row) => [row.dataset.field, [row.dataset.was, box(row).placeholder]])), true);
  };

  /** For a button that gives a field its value. */
  actions.setWord = (value, button) => {
    const { field, was } = button.closest("[data-field]").dataset;
    const edits = { [field]: [was, value] };
    // A reference that a link gave by its number stays with its cluster when that is moved.
    const number = field === "unit" ? null : projclust.dropLinksReference();
    if (number && field === "order") edits.reference = [element("cluster-names").dataset.reference, was.split(",")[number - 1] ?? "1"];
    save(questionOf(button), edits, true);
  };

  actions.keepWords = (question) => save(question, {}, true);
})();
