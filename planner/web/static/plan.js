// The open scenario: reading it, previewing and confirming its plan, pinning and downloading.

import { ask, cancel } from "./connection.js";
import { $, download, showReport } from "./dom.js";
import { goToLine, numberLines, showError, showMistake, showText } from "./editor.js";
import { say, work } from "./progress.js";
import { sentenceOf, showPlan } from "./results.js";
import { fitFloors, movedInWords, movedValues, resetSliders, showSliders } from "./sliders.js";
import { showView } from "./tabs.js";

const PAUSE = { slider: 450, typing: 700 }; // milliseconds without a change, after which the solve starts

let scenario = null; // {name, text, title}; it has a title once it has been read
let version = 0; // counts changes, so that an answer to an earlier question is known as such
let shown = null; // the plan on the page, with its `version` and whether it is `confirmed`
let failed = -1; // the last version that had no answer
let pinned = null;
let previewing = false;
let timer;

const question = () => ({ text: scenario.text, values: movedValues() });

// Show the plan as "confirmed", as an "estimate", or as "outdated" by a later change.
function stand(standing, status) {
  document.body.dataset.standing = standing;
  const confirmed = standing === "confirmed";
  for (const id of ["pin", "save-report", "save-csv"]) $(id).disabled = !confirmed;
  $("sheet").hidden = !confirmed;
  $("no-report").hidden = confirmed;
  $("retry").hidden = true;
  $("reset").disabled = !movedInWords().length;
  say(status);
}

function report(error) {
  showMistake(error);
  showError($("failure"), error, (line) => {
    showView("edit");
    goToLine(line);
  });
}

function stopped(reply, status) {
  if (reply.error) {
    failed = version;
    report(reply.error);
    stand("outdated", status);
    $("advice").textContent = "No advice.";
  } else {
    const estimate = shown?.version === version;
    stand(estimate ? "estimate" : "outdated", estimate ? "Cancelled. This estimate is not confirmed." : "Cancelled.");
    if (!estimate) $("advice").textContent = "No advice for these values yet.";
    $("retry").hidden = false;
  }
}

function changed(then, pause) {
  version += 1;
  clearTimeout(timer);
  timer = setTimeout(then, pause);
}

async function read() {
  const mine = version;
  say("Reading the scenario…");
  const reply = await work("read", { text: scenario.text });
  if (mine !== version) return;
  if (!reply.answer) {
    showSliders([], 0);
    return stopped(reply, "The scenario has a mistake.");
  }
  scenario.title = reply.answer.title ?? scenario.name;
  document.title = `${scenario.title} – Harvest planner`;
  showSliders(reply.answer.sliders, reply.answer.left_out, slid);
  report(null);
  await confirm();
}

async function confirm() {
  const mine = version;
  if (shown?.version !== mine) stand("outdated", "Solving…");
  const reply = await work("advise", question());
  if (mine !== version) return;
  if (!reply.answer) return stopped(reply, "These values have no answer.");
  const estimate = shown?.version === mine ? sentenceOf(shown) : null;
  shown = { ...reply.answer, version: mine, confirmed: true };
  report(null);
  showPlan(shown, pinned);
  showReport($("sheet"), shown.html);
  fitFloors(shown.unfished);
  const revised = estimate && estimate !== sentenceOf(shown);
  stand("confirmed", revised ? "From a full solve, which revised the quick estimate." : "Confirmed by a full solve.");
}

// One preview is asked for at a time, and the next is of the sliders as they then stand.
async function preview() {
  if (previewing) return;
  previewing = true;
  const [mine, opened] = [version, scenario];
  const reply = await ask("preview", question());
  previewing = false;
  if (opened !== scenario || failed === version || (shown?.confirmed && shown.version >= mine)) return;
  if (reply.answer) {
    shown = { ...reply.answer, version: mine };
    showPlan(shown, pinned);
    if ($("retry").hidden) stand("estimate", "Quick estimate. Confirming…");
  } else if ($("retry").hidden) {
    stand("outdated", "Solving…");
  }
  if (mine !== version && !reply.cancelled) preview();
}

function slid() {
  changed(confirm, PAUSE.slider);
  report(null);
  // While a slider is dragged, estimates follow each other without the page fading between them.
  const following = document.body.dataset.standing === "estimate";
  stand(following ? "estimate" : "outdated", following ? "Quick estimate. Confirming…" : "Solving…");
  preview();
}

function take(name, text, pause) {
  scenario = { name, text };
  showSliders([], 0);
  changed(read, pause);
  stand("outdated", "Reading the scenario…");
}

export function openScenario(name, text) {
  cancel();
  shown = null;
  showPlan(null, pinned);
  report(null);
  showText(text);
  take(name, text, 0);
}

// Solve what a cancellation, an assessment or a lost connection left unconfirmed.
export function resume() {
  if (!scenario || document.body.dataset.standing === "confirmed") return;
  clearTimeout(timer);
  stand(document.body.dataset.standing, shown?.version === version ? "Quick estimate. Confirming…" : "Solving…");
  return scenario.title ? confirm() : read();
}

// Return the scenario's text with the sliders' values, or null if the server cannot be asked.
export async function currentText() {
  if (!movedInWords().length) return scenario.text;
  return (await ask("write", question())).answer ?? null;
}

$("text").oninput = () => {
  numberLines();
  take(scenario.name, $("text").value, PAUSE.typing);
  document.dispatchEvent(new CustomEvent("edited", { detail: scenario }));
};
document.addEventListener("view", async ({ detail: view }) => {
  if (view !== "edit" || !scenario) return;
  $("text").readOnly = true; // or what is typed meanwhile would be lost
  const text = await currentText();
  if (text !== null) showText(text);
  $("text").readOnly = false;
});
$("adjust").onsubmit = (event) => event.preventDefault();
$("cancel").onclick = cancel;
$("retry").onclick = resume;
$("reset").onclick = () => {
  resetSliders();
  $("slider-0").focus({ preventScroll: true });
  slid();
};
$("pin").onclick = () => {
  pinned = { ...shown, description: [scenario.title, ...movedInWords()].join(", ") };
  $("unpin").hidden = false;
  showPlan(shown, pinned);
};
$("unpin").onclick = () => {
  pinned = null;
  $("pin").focus();
  $("unpin").hidden = true;
  const advice = $("advice").textContent;
  showPlan(shown, pinned);
  $("advice").textContent = advice;
};
$("save-report").onclick = () => download(`${scenario.name}-report.html`, "text/html", shown.html);
$("save-csv").onclick = () => download(`${scenario.name}-plan.csv`, "text/csv", shown.csv);
$("save-scenario").onclick = async () => {
  const text = await currentText();
  if (text !== null) download(`${scenario.name}.toml`, "application/toml", text);
};
