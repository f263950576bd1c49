// Puts a question about a band to the server, and remembers the last few finished answers.
"use strict";

(() => {
  const KEPT = 8;
  const kept = new Map(); // by question, the least recently used first
  let model = null; // the newest that the server sent, for replicates.js

  async function post(body) {
    const headers = { "Content-Type": "application/json" };
    try {
      const reply = await fetch("answer", { method: "POST", headers, body: JSON.stringify(body) });
      const answer = await reply.json();
      return reply.ok ? answer : { error: answer.error, lost: true };
    } catch {
      return { error: "The server did not answer. Check that it is running, then try again.", lost: true };
    }
  }

  projclust.questions = {
    known(question) {
      const key = JSON.stringify(question);
      const answer = kept.get(key);
      if (kept.delete(key)) kept.set(key, answer);
      return answer;
    },

    /** The answer, with a drawing for each figure. ``turn`` has the viewer, ticket and stage. */
    async ask(question, turn) {
      const held = model;
      const { figures, preview, ...answer } = await post({ ...question, ...turn, sample: held?.sample });
      if (!figures) return answer;
      model = { ...held, ...preview };
      const about = { model, band: question.band, bandOnly: question.lines === "band" };
      const drawings = Object.entries(figures).map(([id, figure]) => [id, { figure, about, sketch: Boolean(answer.next) }]);
      answer.drawings = Object.fromEntries(drawings);
      if (!answer.next) kept.set(JSON.stringify(question), answer);
      if (kept.size > KEPT) kept.delete(kept.keys().next().value);
      return answer;
    },

    forget() {
      kept.clear();
      model = null;
    },
  };
})();
