// What the other scripts share. Dash loads them in alphabetical order, so this one comes first.
"use strict";

window.projclust = {
  actions: {}, // by a button's data-action; each is given its data-value
  root: document.documentElement.dataset, // the page's state, which the style sheets read

  set(id, props) {
    window.dash_clientside.set_props(id, props);
  },

  /** Show a message, or with none hide the last. */
  notify(message) {
    const notice = document.getElementById("notice");
    if (!notice || (!message && notice.hidden)) return;
    projclust.set("notice-text", { children: message ?? "" });
    projclust.set("notice", { hidden: !message });
  },

  /** Add functions that Python names with widgets.script. */
  callbacks(functions) {
    window.dash_clientside ??= {};
    window.dash_clientside.projclust = { ...window.dash_clientside.projclust, ...functions };
  },

  /** Whether this property set off the running callback. */
  triggered(property) {
    return dash_clientside.callback_context.triggered.some((one) => one.prop_id === property);
  },

  /** The inputs of the running callback, by the ids of their components. */
  inputs: () => Object.fromEntries(Object.entries(dash_clientside.callback_context.inputs).map(([key, value]) => [key.split(".")[0], value])),

  /** An HTML component, as a callback returns one. */
  component: (type, props) => ({ namespace: "dash_html_components", type, props }),

  element: (id) => document.getElementById(id),

  /** An element for a part of the page that is written directly, and not through Dash. */
  make(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  },

  /** What a part of the address holds as JSON, or null if it is absent or damaged. */
  parsed(text) {
    try {
      return JSON.parse(text ?? "null");
    } catch {
      return null;
    }
  },

  address: () => Object.fromEntries(new URLSearchParams(location.search)),
  plot: (id) => document.querySelector(`#${id} .js-plotly-plot`),
  parseBand: (text) => text.split("-").map(Number),
};

document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-action]");
  if (button) projclust.actions[button.dataset.action](button.dataset.value, button);
});

// A row of a table may have an action too, but only a button is clicked by the keyboard.
document.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target.matches?.("tr[data-action]")) event.target.click();
});

Object.assign(projclust.actions, {
  dismiss: () => projclust.notify(),

  copy(id, button) {
    getSelection().selectAllChildren(document.getElementById(id));
    document.execCommand("copy"); // unlike the clipboard API, this works without TLS
    button.dataset.done = "";
    setTimeout(() => delete button.dataset.done, 1500);
  },
});
