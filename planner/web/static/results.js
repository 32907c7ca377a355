// Showing a plan, beside the pinned one if there is one.

import { showCharts } from "./chart.js";
import { $, element, number, parsed } from "./dom.js";

const LEGENDS = {
  plan: "The optimal plan, which takes the model and today's levels as exact.",
  rule: "The future under the advised harvest rule: the median, with 90% of the simulations shaded.",
  outlook: "What is expected to happen. This is no optimal plan.",
};

export const sentenceOf = (plan) => (plan.sentence ??= parsed(plan.html).querySelector(".lead").textContent);

// Amounts under uncertainty are rounded as on the advice sheet: to two digits, or three if the first is a 1.
function amount(figure, plan) {
  if (!figure) return "–";
  if (figure.value === null) return "…";
  if (figure.share) return figure.value < 0.001 ? "under 0.1%" : `${number(100 * figure.value, 2)}%`;
  const rough = plan.basis === "rule" && !Math.abs(figure.value).toExponential().startsWith("1");
  return number(figure.value, rough ? 2 : 3);
}

function change(now, before) {
  if (!now || !before || now.value === null || before.value === null) return "";
  const signed = (value) => `${value < 0 ? "−" : "+"}${number(Math.abs(value), Math.abs(value) < 100 ? 2 : 3)}`;
  const difference = now.value - before.value;
  if (Math.abs(difference) <= 5e-4 * Math.abs(before.value)) return "none";
  if (now.share) return Math.abs(difference) < 0.001 ? "none" : `${signed(100 * difference)} pts`;
  return before.value ? `${signed((100 * difference) / Math.abs(before.value))}%` : signed(difference);
}

function showFigures(plan, pinned) {
  const head = ["", "This plan", ...(pinned ? ["Pinned", "Change"] : [])];
  const rows = plan.figures.map((figure) => {
    const before = pinned?.figures.find((other) => other.label === figure.label);
    const cells = [amount(figure, plan), ...(pinned ? [amount(before, pinned), change(figure, before)] : [])];
    const label = element("th", { scope: "row" }, figure.label);
    return element("tr", {}, label, ...cells.map((text) => element("td", {}, text)));
  });
  const header = element("tr", {}, ...head.map((text) => element("th", { scope: "col" }, text)));
  $("figures").replaceChildren(element("thead", {}, pinned ? header : ""), element("tbody", {}, ...rows));
}

export function showPlan(plan, pinned) {
  $("pinned").textContent = pinned ? `Pinned: ${pinned.description}. “${sentenceOf(pinned)}”` : "";
  $("advice").textContent = plan ? sentenceOf(plan) : "";
  $("warnings").replaceChildren(...(plan?.warnings ?? []).map((text) => element("li", {}, text)));
  $("source").textContent = plan?.source ? `Basis: ${plan.source}` : "";
  // The sheet's second paragraph says where advice under uncertainty comes from. It points to the rule "below".
  const sheet = plan?.confirmed && plan.basis === "rule" ? parsed(plan.html) : null;
  const rule = [sheet?.querySelector(".lead + p"), sheet?.querySelector(".sheet > ul:not(.warning)")];
  $("rule").replaceChildren(...rule.filter(Boolean));
  if (!plan) {
    showCharts($("charts"), []);
    for (const id of ["figures", "legend"]) $(id).replaceChildren();
    return;
  }
  const twin = (curve) =>
    pinned?.time_unit === plan.time_unit && pinned.panels.find((other) => other.title === curve.title);
  const compared = plan.panels.some(twin);
  const end = Math.max(plan.until, compared ? pinned.until : 0);
  const axis = plan.first_year ? "" : `time from today (${plan.time_unit})`;
  showCharts($("charts"), plan.panels, (curve) => ({ pinned: twin(curve), start: 0, end, shift: plan.first_year ?? 0, axis }));
  $("legend").textContent = [
    plan.panels.length ? LEGENDS[plan.basis] : "",
    plan.panels.some((curve) => curve.floor) ? "Dotted lines are floors." : "",
    compared ? "The dashed orange line is the pinned plan." : "",
  ].join(" ");
  showFigures(plan, pinned);
}
