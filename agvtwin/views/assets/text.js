// Numbers and elements, for both pages. Users' names only ever go into a page as text.
"use strict";

const NUMBER_FORMATS = [0, 1, 2].map(
  (digits) => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits }),
);

/** A time with as many decimals as suit a run of this length. */
function formatTime(time, length = time) {
  return NUMBER_FORMATS[length >= 1000 ? 0 : length >= 10 || length === 0 ? 1 : 2].format(time);
}

function formatCount(count) {
  return NUMBER_FORMATS[0].format(count);
}

function addSvg(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

/** How many of the sorted values are at most `limit`. */
function countUpTo(values, limit) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}
