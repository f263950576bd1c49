// Dash marks its radio buttons and check boxes as the options of a list box, which hides the real
// controls from a screen reader. This takes those marks off, and again whenever Dash redraws them.
"use strict";

projclust.plainRoles = () => {
  for (const list of document.querySelectorAll(".dash-radioitems, .dash-checklist")) {
    const unmark = () => {
      for (const each of [list, ...list.querySelectorAll("label")]) {
        each.removeAttribute("role");
        each.removeAttribute("aria-selected");
      }
    };
    new MutationObserver(unmark).observe(list, { childList: true, subtree: true, attributeFilter: ["aria-selected"] });
    unmark();
  }
};
