// Keeps in touch with the server. While it is down, or the sign-in has ended, one banner says so and
// every request that matters waits. They are all sent again when it is back, so nothing is lost.
"use strict";

(() => {
  const { root, notify } = projclust;
  const [BEAT_MS, RETRY_MS] = [4000, 1000];
  const ATTEMPTS = 3; // in case it is the request itself that brings the server down
  const UNIMPORTANT = ["ahead", "view"];
  const send = window.fetch.bind(window);
  const listeners = [];
  const waiting = []; // the requests that are held back, as the functions that let them go
  let [timer, beats, unsaved] = [null, 0, 0];

  function troubleWith(reply) {
    if (reply.status === 401) return "signed-out";
    return reply instanceof TypeError || [502, 503].includes(reply.status) ? "down" : null;
  }

  /** Ask how things stand, tell the listeners, and go on asking. */
  async function beat() {
    clearTimeout(timer);
    const [own, analysis] = [(beats += 1), projclust.address().analysis ?? ""];
    const reply = await send(`status?analysis=${encodeURIComponent(analysis)}`).catch((error) => error);
    const status = reply.ok ? await reply.json().catch(() => null) : null;
    if (own !== beats) return;
    const trouble = troubleWith(reply);
    if (!document.hidden || waiting.length) timer = setTimeout(beat, trouble ? RETRY_MS : BEAT_MS);
    if (trouble) return (root.trouble = trouble);
    delete root.trouble;
    waiting.splice(0).forEach((release) => release());
    if (status) listeners.forEach((listener) => listener(status, analysis));
  }

  // Dash sends its callbacks through this too.
  window.fetch = async (address, settings) => {
    const matters = settings?.method === "POST" && !UNIMPORTANT.includes(address);
    for (let attempt = 1; ; attempt += 1) {
      const reply = await send(address, settings).catch((error) => error);
      if (!matters || !troubleWith(reply) || attempt === ATTEMPTS) {
        if (reply instanceof Error) throw reply;
        return reply;
      }
      await new Promise((release) => waiting.push(release) === 1 && beat());
    }
  };

  projclust.askStatus = beat;
  projclust.onStatus = (listener) => listeners.push(listener);

  /** Change an analysis. Resolves to the reply, which has ``error`` and ``clash`` if it was refused. */
  projclust.change = async (analysis, part, body = {}, { quiet } = {}) => {
    const settings = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
    unsaved += 1;
    const reply = await fetch(`analyses/${encodeURIComponent(analysis)}/${part}`, settings).catch(() => null);
    const found = (await reply?.json().catch(() => null)) ?? { error: "The server did not answer, so that was not saved. Try again." };
    unsaved -= 1;
    if (found.error && !quiet) notify(found.error);
    return { ...found, clash: reply?.status === 409 };
  };

  document.addEventListener("visibilitychange", () => document.hidden || beat());
  addEventListener("beforeunload", (event) => unsaved && root.trouble && event.preventDefault());
  // A download would only save the refusal.
  document.addEventListener("click", (event) => root.trouble && event.target.closest("a[download]") && event.preventDefault());
})();
