// The open analysis's title and its deletion, and the list of analyses. Colleagues change all of
// these, so they follow the server's status.
"use strict";

(() => {
  const { set, actions, element, make, change } = projclust;
  const SEARCHED_FROM = 6; // analyses, from which the list has a search box
  let open = null; // the id and the name of the analysis in the title
  let listed = null; // the server's last list
  let [stamp, renaming] = [null, false];

  function showTitle(analysis) {
    open = analysis;
    set("analysis-name", { value: open?.name ?? "" });
    for (const button of document.querySelectorAll("header.heading button")) button.disabled = !open;
  }

  /** The title never names an analysis that has been left, even if the next is slow to open. */
  projclust.forgetTitle = () => {
    element("delete-dialog").close();
    showTitle(null);
    element("analysis-data").textContent = "";
    drawList();
  };

  projclust.onStatus((status, id) => {
    if (status.stamp !== stamp || listed?.analyses.some(({ state }) => ["Waiting", "Running"].includes(state))) {
      stamp = status.stamp;
      projclust.refreshList();
    }
    if (!id || id !== projclust.address().analysis) return;
    if (status.gone) return projclust.navigate({ notice: status.gone });
    const typing = open && (renaming || document.activeElement === element("analysis-name"));
    if (status.name !== open?.name && !typing) showTitle({ id, name: status.name });
    element("analysis-data").textContent = status.summary ?? "";
    element("start-tour").hidden = status.example !== "synthetic";
  });

  // The browser reports a change only if the text was edited.
  document.addEventListener("change", async ({ target }) => {
    if (target.id !== "analysis-name" || !open) return;
    const [before, typed] = [open, target.value];
    renaming = true;
    const { name } = await change(before.id, "name", { name: [before.name, typed] });
    renaming = false;
    if (open?.id === before.id) showTitle(name ? { id: before.id, name } : null);
    projclust.askStatus();
  });

  actions.rename = () => element("analysis-name").select();

  /** Ask before deleting the open analysis, or before removing a deleted one for good. */
  actions.delete = (id) => {
    const doomed = id ? listed.deleted.find((each) => each.id === id) : open;
    if (!doomed) return;
    Object.assign(element("delete-dialog").dataset, { analysis: doomed.id, deleted: Boolean(id) });
    element("delete-name").textContent = doomed.name;
    element("delete-dialog").showModal();
  };

  actions.confirmDelete = async (how) => {
    const { analysis } = element("delete-dialog").dataset;
    element("delete-dialog").close();
    if (how === "no" || (await change(analysis, "delete", { for_good: how === "for-good" })).error) return;
    if (analysis === projclust.address().analysis) projclust.navigate({});
    if (how !== "for-good") element("deleted").open = true;
    projclust.askStatus();
  };

  actions.restore = async (analysis) => {
    if (!(await change(analysis, "restore")).error) projclust.navigate({ analysis, view: "last" });
  };

  const DAY = { day: "numeric", month: "short", year: "numeric" };
  const when = (time, parts) => new Date(time).toLocaleString(undefined, parts);
  const small = (...parts) => make("small", { textContent: parts.filter(Boolean).join(", ") });

  function entry({ id, name, owner, summary, created, state, outcome, answer }) {
    const title = make("span", { textContent: name });
    if (state) title.append(" ", make("span", { textContent: state, className: `state ${state.toLowerCase()}` }));
    const link = make("a", { href: `?analysis=${id}&view=last`, title: summary, ariaCurrent: String(id === projclust.address().analysis) });
    const finding = [outcome, answer.charAt(0).toLowerCase() + answer.slice(1)].filter(Boolean).join(": ");
    link.append(title, small(finding), small(created && when(created, { ...DAY, hour: "2-digit", minute: "2-digit" }), owner));
    return make("li", {}, link);
  }

  function deletedEntry({ id, name, deleted_by, kept_until }) {
    const button = (textContent, action) => {
      const made = make("button", { textContent, className: "link small", ariaLabel: `${textContent}: ${name}` });
      Object.assign(made.dataset, { action, value: id });
      return made;
    };
    const about = small(`Kept until ${when(kept_until, DAY)}`, deleted_by && `deleted by ${deleted_by}`);
    const buttons = make("div", { className: "links" }, button("Restore", "restore"), button("Remove for good", "delete"));
    return make("li", {}, make("span", { textContent: name }), about, buttons);
  }

  /** Keeps what is unchanged, so that a link does not vanish from under the pointer or the focus. */
  function fill(list, items) {
    if (list.innerHTML !== items.map((item) => item.outerHTML).join("")) list.replaceChildren(...items);
  }

  function drawList() {
    if (!listed) return;
    const wanted = (element("saved-search")?.value ?? "").toLowerCase().split(/\s+/).filter(Boolean);
    const matches = (each) => {
      const text = ["name", "owner", "file", "state", "outcome", "answer"].map((part) => each[part]).join(" ").toLowerCase();
      return wanted.every((word) => text.includes(word));
    };
    const [found, deleted] = [listed.analyses.filter(matches), listed.deleted.filter(matches)];
    const none = make("li", { textContent: wanted.length ? "None matches." : "None yet.", className: "muted" });
    fill(element("saved"), found.length ? found.map(entry) : [none]);
    fill(element("deleted-list"), deleted.map(deletedEntry));
    element("deleted").hidden = !deleted.length;
    element("saved-search-field").hidden = listed.analyses.length < SEARCHED_FROM && !wanted.length;
  }

  projclust.refreshList = async () => {
    const reply = await fetch("analyses").catch(() => null);
    if (!reply?.ok) return (stamp = null);
    listed = await reply.json();
    drawList();
  };

  document.addEventListener("input", ({ target }) => target.id === "saved-search" && drawList());
})();
