// The sliders, each with a box for typing its value.

import { $, capitalised, element, number } from "./dom.js";

const GROUPS = {
  discount: ["Discount rate"],
  prices: ["Prices"],
  floors: ["Floors", "At 0, a protected stock is still kept above 20% of its unfished level."],
  today: ["Levels today"],
  parameters: ["Parameters"],
};

let rows = [];

class Row {
  constructor(slider, index, onMove) {
    this.slider = slider;
    this.factor = slider.group === "discount" ? 100 : 1;
    const name = `${GROUPS[slider.group][0]}: ${slider.symbol} ${slider.label}`.replace(/ +/g, " ").trim();
    this.range = element("input", { type: "range", step: "any", id: `slider-${index}`, "aria-label": name });
    this.box = element("input", { type: "number", step: "any", "aria-label": `${name}, as a number` });
    const words = slider.symbol ? [element("var", {}, slider.symbol), " ", slider.label] : [capitalised(slider.label)];
    const label = element("label", { for: this.range.id }, ...words);
    this.node = element("div", { class: "slider", "data-name": slider.name }, label, this.range, this.box);
    this.span(slider.low, slider.high);
    this.set(slider.value);
    this.range.oninput = () => {
      this.show(this.rounded(this.range.valueAsNumber));
      onMove();
    };
    this.box.onchange = () => {
      const typed = Number((this.box.valueAsNumber / this.factor).toPrecision(15));
      if (!Number.isFinite(typed)) return this.show(this.value);
      this.set(typed);
      onMove();
    };
  }

  // Round to what one press of an arrow key can tell apart, and come to rest on the scenario's own value.
  rounded(value) {
    const press = (this.high - this.low) / 100;
    if (Math.abs(value - this.slider.value) < press / 2) return this.slider.value;
    const step = 10 ** Math.floor(Math.log10(press));
    return Number((Math.round(value / step) * step).toPrecision(12));
  }

  span(low, high) {
    [this.low, this.high] = [this.range.min, this.range.max] = [low, high];
  }

  set(value) {
    if (value > this.high) this.span(this.low, value + Math.abs(value) / 2);
    if (value < this.low) this.span(value, this.high);
    this.range.value = value;
    this.show(value);
  }

  show(value) {
    this.value = value;
    const digits = value === this.slider.value && Math.abs(value) < 1e5 ? 5 : 12; // so that an estimate fits the box
    this.box.value = Number((value * this.factor).toPrecision(digits));
    this.range.setAttribute("aria-valuetext", this.box.value);
    this.node.classList.toggle("moved", value !== this.slider.value);
  }
}

export function showSliders(sliders, leftOut, onMove) {
  rows = sliders.map((slider, index) => new Row(slider, index, onMove));
  const groups = Object.entries(GROUPS).flatMap(([group, [title, note]]) => {
    const members = rows.filter((row) => row.slider.group === group).map((row) => row.node);
    const notes = note ? [element("p", { class: "note" }, note)] : [];
    return members.length ? [element("fieldset", {}, element("legend", {}, title), ...members, ...notes)] : [];
  });
  if (leftOut) groups.push(element("p", { class: "note" }, `${leftOut} more can be changed under Edit.`));
  $("sliders").replaceChildren(...groups);
}

const moved = () => rows.filter((row) => row.value !== row.slider.value);

export const movedValues = () => Object.fromEntries(moved().map((row) => [row.slider.name, row.value]));

export function movedInWords() {
  return moved().map(({ slider, value, factor }) => {
    const kind = { prices: "price of ", floors: "floor of ", today: "today's " }[slider.group];
    if (slider.group === "discount") return `discount rate ${number(value * factor, 6)}%`;
    return `${kind ? kind + slider.label : slider.symbol} ${number(value, 6)}`;
  });
}

export function resetSliders() {
  for (const row of rows) row.set(row.slider.value);
}

// Let each floor reach its stock's unfished level, which is known only once the scenario is solved.
export function fitFloors(unfished) {
  for (const row of rows) {
    const level = unfished[row.slider.stock];
    if (row.fitted || row.value !== row.slider.value || !(level > row.value)) continue;
    row.fitted = true;
    row.span(0, Number(level.toPrecision(3)));
    row.set(row.value);
  }
}
