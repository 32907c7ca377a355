// A catch table: how it was read, its assessment, and the way on to the advice.

import { showCharts } from "./chart.js";
import { $, capitalised, download, element, number, parsed, showProblem, showReport } from "./dom.js";
import { work } from "./progress.js";

let files = [];
let assessed = null;
let asked = 0;

export const stem = (name) => name.replace(/\.[^.]*$/, "");

function base64(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(file);
  });
}

// Messages advise options of the command line. Name the fields that stand for them, and show those.
function withFields(message) {
  return message.replace(/--([a-z]+)/g, (option, name) => {
    const field = $("options").elements.namedItem(name);
    if (!field) return option;
    field.classList.add("asked");
    $("settings").open = true;
    return `“${field.labels[0].firstChild.textContent.trim()}”:`;
  });
}

function showRead({ read, columns }) {
  const [[, years], ...series] = columns;
  const cell = (value) => element("td", {}, value === null ? "no value" : number(value, 7));
  const head = element("tr", {}, ...columns.map(([title]) => element("th", { scope: "col" }, capitalised(title))));
  const rows = years.map((year, i) =>
    element("tr", {}, element("th", { scope: "row" }, `${year}`), ...series.map(([, values]) => cell(values[i]))),
  );
  $("read").textContent = read;
  $("rows").replaceChildren(element("table", {}, element("thead", {}, head), element("tbody", {}, ...rows)));
  const curves = series.map(([title, y]) => ({ title, t: years.map((year) => year - years[0]), y, dots: true }));
  showCharts($("series"), curves, () => ({ start: 0, end: years.length - 1, shift: years[0], axis: "" }));
}

function showAssessment({ html, scenario, refusal }) {
  const finding = [...parsed(html).querySelectorAll(".lead, .warning")];
  $("finding").replaceChildren(element("div", { class: "planner" }, ...finding));
  for (const item of $("finding").querySelectorAll("li")) item.textContent = withFields(item.textContent);
  showReport($("assessment"), html);
  for (const repeated of $("assessment").querySelectorAll(".lead, .warning")) repeated.remove();
  showProblem($("unsound"), refusal && withFields(refusal));
  $("go-on").disabled = !scenario;
}

async function assess() {
  const mine = ++asked;
  $("assessed").hidden = true;
  $("options").hidden = false;
  showProblem($("unread"), null);
  for (const field of $("options").elements) field.classList.remove("asked");
  const options = Object.fromEntries(new FormData($("options")));
  const reply = await work("assess", { files, options }, `Assessing ${files.map((file) => file.name).join(" and ")}…`);
  if (mine !== asked) return;
  if (!reply.answer) {
    const again = element("button", { type: "submit", form: "options" }, "Assess again");
    if (reply.cancelled) return showProblem($("unread"), "The assessment was cancelled.", again);
    return showProblem($("unread"), withFields(reply.error.message));
  }
  assessed = reply.answer;
  $("assessed").hidden = false;
  showRead(assessed);
  showAssessment(assessed);
}

export async function openTables(given) {
  files = await Promise.all(given.map(async (file) => ({ name: file.name, content: await base64(file) })));
  $("options").reset();
  $("settings").open = false;
  await assess();
}

export const assessedScenario = () => ({ name: stem(files[0].name), text: assessed.scenario });

$("options").onsubmit = (event) => {
  event.preventDefault();
  assess();
};
$("save-assessment").onclick = () => download(`${stem(files[0].name)}-assessment.html`, "text/html", assessed.html);
