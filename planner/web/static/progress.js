// The line under the advice: what is being worked on, for how long, and the button that cancels it.

import { ask } from "./connection.js";
import { $ } from "./dom.js";

let current = null;
let status = "";

export function say(text) {
  status = text;
  $("status").textContent = current?.saying ?? status;
}

function tick() {
  const seconds = current ? Math.floor((performance.now() - current.started) / 1000) : 0;
  $("stage").textContent = seconds ? `${current.stage} ${seconds} s` : "";
}

function show(work) {
  current = work;
  const focused = document.activeElement === $("cancel");
  $("progress").hidden = $("cancel").hidden = !work;
  $("progress").removeAttribute("value");
  document.body.toggleAttribute("data-busy", Boolean(work));
  if (focused && !work) document.querySelector("[role=tab][aria-selected=true]").focus();
  say(status);
  tick();
}

// Ask for work that may take long, and show its progress until it ends or other work replaces it.
// `saying` stands in for the status of the plan meanwhile.
export async function work(task, details, saying) {
  const mine = { started: performance.now(), stage: "", saying };
  const timer = setInterval(tick, 500);
  show(mine);
  const reply = await ask(task, details, ({ stage, percent }) => {
    if (current !== mine) return;
    mine.stage = percent < 100 ? `${stage},` : "";
    if (percent < 100) $("progress").value = percent;
    else $("progress").removeAttribute("value");
  });
  clearInterval(timer);
  if (current === mine) show(null);
  return reply;
}
