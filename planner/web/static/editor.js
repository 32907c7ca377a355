// The scenario's text, with line numbers and the line of a mistake marked.

import { $, element, showProblem } from "./dom.js";

const LINE_HEIGHT = 21; // as in page.css
let marked = null;

export function numberLines() {
  const numbers = $("text").value.split("\n").map((_, i) => i + 1);
  const part = (tag, from, to) => element(tag, {}, numbers.slice(from, to).join("\n"));
  const parts = marked ? [part("div", 0, marked - 1), part("mark", marked - 1, marked), part("div", marked)] : [part("div")];
  $("lines").replaceChildren(...parts);
  $("lines").scrollTop = $("text").scrollTop;
}

export function showText(text) {
  if ($("text").value !== text) $("text").value = text;
  numberLines();
}

export function goToLine(line) {
  const lines = $("text").value.split("\n");
  const start = lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, 0);
  $("text").focus();
  $("text").setSelectionRange(start, start);
  $("text").scrollTop = (line - 4) * LINE_HEIGHT;
}

// Show an error in a box, with a button that calls `go` with its line.
export function showError(box, error, go) {
  if (!error?.line) return showProblem(box, error?.message);
  const button = element("button", { type: "button" }, `Go to line ${error.line}`);
  button.onclick = () => go(error.line);
  showProblem(box, `Line ${error.line}: ${error.message}`, button);
}

export function showMistake(error) {
  marked = error?.line;
  $("text").setAttribute("aria-invalid", Boolean(marked));
  $("text").style.setProperty("--line-number", marked ?? 0);
  showError($("mistake"), error, goToLine);
  numberLines();
}

$("text").onscroll = () => ($("lines").scrollTop = $("text").scrollTop);
