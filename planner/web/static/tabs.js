// The four views, of which one is shown.

import { $ } from "./dom.js";

const tabs = [...document.querySelectorAll("[role=tab]")];
const viewOf = (tab) => tab.getAttribute("aria-controls");

export function showView(view) {
  for (const tab of tabs) {
    const chosen = viewOf(tab) === view;
    tab.setAttribute("aria-selected", chosen);
    tab.tabIndex = chosen ? 0 : -1;
    $(viewOf(tab)).hidden = !chosen;
  }
  document.body.dataset.view = view;
  document.dispatchEvent(new CustomEvent("view", { detail: view }));
}

for (const [i, tab] of tabs.entries()) {
  tab.onclick = () => showView(viewOf(tab));
  tab.onkeydown = (event) => {
    const next = { ArrowRight: i + 1, ArrowLeft: i - 1, Home: 0, End: -1 }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    tabs.at(next % tabs.length).focus();
    tabs.at(next % tabs.length).click();
  };
}
