// Puts a question about a band to the server, and remembers the last few finished answers.
// It also keeps a few guesses: answers, or sketches, that were asked for before they were wanted.
"use strict";

(() => {
  const KEPT = 8;
  const [kept, guessed] = [new Map(), new Map()]; // by question, the least recently used first
  let sketching = null; // the newest guess at a sketch: { key, answer }, which is a promise
  let model = null; // the newest that the server sent, for replicates.js

  async function post(route, body) {
    const headers = { "Content-Type": "application/json" };
    try {
      const reply = await fetch(route, { method: "POST", headers, body: JSON.stringify(body) });
      const answer = await reply.json();
      return reply.ok ? answer : { error: answer.error, lost: true };
    } catch {
      return { error: "The server did not answer. Check that it is running, then try again.", lost: true };
    }
  }

  function keep(answers, key, answer) {
    answers.delete(key);
    answers.set(key, answer);
    if (answers.size > KEPT) answers.delete(answers.keys().next().value);
  }

  /** The answer, with a drawing for each figure. A finished one goes into ``answers``. */
  async function fetchAnswer(route, question, turn, answers) {
    const held = model;
    const { figures, preview, ...answer } = await post(route, { ...question, ...turn, sample: held?.sample, sight: projclust.plots.sight() });
    if (!figures) return answer;
    model = { ...held, ...preview };
    const about = { model, band: question.band, bandOnly: question.lines === "band" || Boolean(answer.pictured) };
    const drawings = Object.entries(figures).map(([id, figure]) => [id, { figure, about, sketch: Boolean(answer.next) }]);
    answer.drawings = Object.fromEntries(drawings);
    if (!answer.next) keep(answers, JSON.stringify(question), answer);
    return answer;
  }

  projclust.post = post;
  projclust.questions = {
    known(question) {
      const key = JSON.stringify(question);
      const answer = kept.get(key) ?? guessed.get(key);
      guessed.delete(key);
      if (answer) keep(kept, key, answer);
      return answer;
    },

    /** A promise of the sketch that was guessed for this question, if any was. It may come empty. */
    sketched: (question) => sketching?.key === JSON.stringify(question) && sketching.answer,

    /** ``turn`` has the viewer, ticket and stage. */
    ask: (question, turn) => fetchAnswer("answer", question, turn, kept),

    /** Ask ahead, unless the answer is at hand. Resolves to whether the server obliged. */
    async guess(question, turn) {
      const key = JSON.stringify(question);
      if (kept.has(key) || guessed.has(key)) return true;
      const answer = fetchAnswer("ahead", question, turn, guessed);
      if (turn.stage === "first") sketching = { key, answer };
      return Boolean((await answer).drawings);
    },

    forget() {
      kept.clear();
      guessed.clear();
      model = sketching = null;
    },
  };
})();
