// One quantity through time, as SVG at the size that it is shown.

import { capitalised, element, number } from "./dom.js";

function mark(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function roundStep(span, count) {
  const power = 10 ** Math.floor(Math.log10(span / count));
  return power * [1, 2, 5, 10].find((factor) => factor * power * 1.0001 >= span / count);
}

function ticks(low, high, step) {
  const first = Math.ceil(low / step - 1e-6);
  return Array.from({ length: Math.floor(high / step + 1e-6) - first + 1 }, (_, i) => (first + i) * step);
}

// Return the corners of a curve as far as the time `end`.
function corners(curve, values, end) {
  const points = [];
  for (const [i, t] of curve.t.entries()) {
    if (values[i] === null) continue;
    const [before, level] = points.at(-1) ?? [t, values[i]];
    if (t > end) {
      const share = curve.steps ? 0 : (end - before) / (t - before || 1);
      return [...points, [end, level + share * (values[i] - level)]];
    }
    if (curve.steps) points.push([t, level]);
    points.push([t, values[i]]);
  }
  return curve.rests ? [...points, [end, values.at(-1)]] : points;
}

function draw(svg, curve, { pinned, start, end, shift, axis }) {
  const { width, height } = svg.getBoundingClientRect();
  if (!width) return;
  const now = corners(curve, curve.y, end);
  const band = curve.low ? [...corners(curve, curve.low, end), ...corners(curve, curve.high, end).reverse()] : [];
  const before = pinned ? corners(pinned, pinned.y, end) : [];
  const levels = [...now, ...band, ...before].map((point) => point[1]);
  let low = levels.reduce((a, b) => Math.min(a, b), 0);
  let high = levels.reduce((a, b) => Math.max(a, b), curve.floor ?? 0);
  if (high - low < 1e-9) high = low + 1;
  const step = roundStep(high - low, height > 140 ? 4 : 3);
  [low, high] = [Math.floor(low / step + 1e-3) * step, Math.ceil(high / step - 1e-3) * step];
  const rows = ticks(low, high, step);
  const left = 8 + 7 * Math.max(...rows.map((level) => number(level, 6).length));
  const bottom = height - (axis ? 32 : 20);
  const x = (t) => left + ((t - start) / (end - start)) * (width - left - 16);
  const y = (level) => bottom - ((level - low) / (high - low)) * (bottom - 8);
  const line = (points) => points.map(([t, level], i) => `${i ? "L" : "M"}${x(t)} ${y(level)}`).join("");
  const across = (level, kind) => mark("path", { class: kind, d: line([[start, level], [end, level]]) });
  const apart = Math.max(roundStep(end - start, Math.max(2, (width - left) / 60)), shift && end - start > 1 ? 1 : 0);
  const centred = (at, down, text) => mark("text", { x: at, y: bottom + down, "text-anchor": "middle" }, text);
  svg.replaceChildren(
    ...rows.flatMap((level) => [
      across(level, "grid"),
      mark("text", { x: left - 5, y: y(level) + 4, "text-anchor": "end" }, number(level, 6)),
    ]),
    ...ticks(start + shift, end + shift, apart).map((t) => centred(x(t - shift), 15, `${Number(t.toPrecision(8))}`)),
    centred(x((start + end) / 2), 29, axis),
    mark("path", { class: "band", d: line(band) }),
    curve.floor ? across(curve.floor, "floor") : "",
    mark("path", { class: "now", d: line(now) }),
    curve.dots ? mark("path", { class: "dots", d: now.map((point) => `${line([point])}h0`).join("") }) : "",
    pinned ? mark("path", { class: "pinned", d: line(before) }) : "",
  );
  const ends = now.length ? `: from ${number(now[0][1])} to ${number(now.at(-1)[1])}` : "";
  svg.setAttribute("aria-label", curve.title + ends);
}

const redraws = new Map();
const resized = new ResizeObserver((boxes) => boxes.forEach((box) => redraws.get(box.target)()));

// Fill a box with a chart for each curve. `frame(curve)` gives its times and any pinned curve.
export function showCharts(box, curves, frame) {
  const svgs = curves.map(() => mark("svg", { role: "img" }));
  const captions = curves.map((curve) => element("figcaption", { title: curve.title }, capitalised(curve.title)));
  box.replaceChildren(...svgs.map((svg, i) => element("figure", { class: "chart" }, captions[i], svg)));
  redraws.set(box, () => svgs.forEach((svg, i) => draw(svg, curves[i], frame(curves[i]))));
  redraws.get(box)();
  resized.observe(box);
}
