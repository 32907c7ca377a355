// Small helpers. Text reaches the page only as text nodes, except for the reports that the planner escapes.

export const $ = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// A symbol, a key or a file's name keeps its case.
export const capitalised = (text) => (/^[a-z]{2,}( |$)/.test(text) ? text[0].toUpperCase() + text.slice(1) : text);

export function number(value, digits = 3) {
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e12)) return Number(value.toPrecision(digits)).toExponential();
  return (value || 0).toLocaleString("en", { maximumSignificantDigits: digits });
}

// Show a message in a box, or hide the box. Lines after the first quote the input, and keep their spacing.
export function showProblem(box, message, ...more) {
  box.hidden = !message;
  const [first, ...quoted] = (message || "").split("\n");
  box.replaceChildren(capitalised(first), ...(quoted.length ? [element("pre", {}, quoted.join("\n"))] : []), ...more);
}

export const parsed = (html) => new DOMParser().parseFromString(html, "text/html");

export function showReport(box, html) {
  box.replaceChildren(...parsed(html).querySelectorAll("style, .planner"));
}

export function download(name, type, content) {
  const address = URL.createObjectURL(new Blob([content], { type }));
  element("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60000);
}
