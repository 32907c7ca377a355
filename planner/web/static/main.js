// Where a scenario or a table comes from: the list, a file, or an assessment.

import { connect } from "./connection.js";
import { $, element, showProblem } from "./dom.js";
import { openScenario, resume } from "./plan.js";
import { assessedScenario, openTables, stem } from "./table.js";
import { showView } from "./tabs.js";

const offers = new Map(); // by the option that stands for each
let hello = null;

function offer(group, label, scenario) {
  const option = element("option", { value: scenario.name }, label);
  offers.set(option, scenario);
  $(group).append(option);
  $(group).hidden = false;
  return option;
}

function choose(option) {
  option.selected = true;
  const { name, text } = offers.get(option);
  showProblem($("trouble"), null);
  openScenario(name, text);
  if (document.body.dataset.view === "table") showView("plan");
}

function start({ scenarios, first }) {
  const groups = { own: "Yours", priced: "Examples with prices", unpriced: "Other examples" };
  $("scenario").append(...Object.entries(groups).map(([id, label]) => element("optgroup", { id, label, hidden: "" })));
  for (const each of scenarios.sort((a, b) => a.title.localeCompare(b.title))) {
    offer(each.priced ? "priced" : "unpriced", each.title, each);
  }
  const bundled = [...offers].find(([, each]) => each.text === first.text);
  showView("plan");
  choose(bundled?.[0] ?? offer("own", first.title, first));
}

// Editors on Windows also save as UTF-16 and as Windows-1252.
async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const marked = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.slice(0, 2).join()];
  try {
    return new TextDecoder(marked ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

async function openFiles(files) {
  const refuse = (message) => showProblem($("trouble"), message);
  if (!files.length || !hello) return;
  if (files.reduce((sum, file) => sum + file.size, 0) > hello.max_upload) {
    return refuse(`That is more than the limit of ${hello.max_upload / 1e6} MB. Is it the right file?`);
  }
  const scenario = files.find((file) => /\.toml(\.txt)?$/i.test(file.name));
  if (scenario && files.length > 1) return refuse("Open one scenario, or the tables of one stock, at a time.");
  refuse(null);
  try {
    if (scenario) return choose(offer("own", scenario.name, { name: stem(scenario.name), text: await textOf(scenario) }));
    showView("table");
    await openTables(files);
  } catch (error) {
    if (!(error instanceof DOMException)) throw error;
    refuse("That could not be read. Choose a file, not a folder.");
  }
}

$("scenario").onchange = () => choose($("scenario").selectedOptions[0]);
$("open").onclick = $("choose").onclick = () => $("file").click();
$("file").onchange = () => {
  openFiles([...$("file").files]);
  $("file").value = "";
};
$("example").onclick = () => openFiles([new File([hello.example_table], "made-up.csv")]);
$("go-on").onclick = () => {
  const scenario = assessedScenario();
  choose(offer("own", `Stock assessed from ${scenario.name}`, scenario));
  $("plan-tab").focus();
};

// An edited scenario stays in the list, so that looking at another does not lose it.
document.addEventListener("edited", ({ detail: { name, text } }) => {
  let option = $("scenario").selectedOptions[0];
  if (!offers.get(option).edited) option = offer("own", `${option.text} (edited)`, {});
  offers.set(option, { name, text, edited: true });
  option.selected = true;
});
document.ondragover = (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("dragging");
};
document.ondragleave = () => document.body.classList.remove("dragging");
document.ondrop = (event) => {
  document.body.classList.remove("dragging");
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  openFiles([...event.dataTransfer.files]);
};

connect(
  (greeting) => {
    const first = !hello;
    hello = greeting;
    showProblem($("trouble"), null);
    if (first) start(hello);
    else resume();
  },
  (message) => showProblem($("trouble"), message),
);
