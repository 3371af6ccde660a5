// Sorts tables, and unfolds the page for printing.
"use strict";

const collator = new Intl.Collator("en", { numeric: true });

// Orders two cells' text: numbers by value and before anything else, in either direction.
function compareCells(a, b, direction) {
  const number = (text) => parseFloat(text.replace("−", "-").replace("Inf", "Infinity").replaceAll(",", ""));
  const [x, y] = [number(a), number(b)];
  if (isNaN(x) && isNaN(y)) return direction * collator.compare(a, b);
  return isNaN(x) - isNaN(y) || direction * ((x > y) - (x < y));
}

// Turns a table's headings into buttons that call sort(column, direction).
function addSortButtons(table, sort) {
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    button.addEventListener("click", () => {
      const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
      sort(column, direction);
    });
  });
}

addEventListener("DOMContentLoaded", () => {
  for (const table of document.querySelectorAll("table.sortable")) {
    addSortButtons(table, (column, direction) => {
      const text = (row) => row.cells[column]?.textContent ?? "";
      const body = table.tBodies[0];
      body.append(...[...body.rows].sort((a, b) => compareCells(text(a), text(b), direction)));
    });
  }
});

addEventListener("beforeprint", () => {
  const folded = [...document.querySelectorAll("details:not([open])")];
  folded.forEach((part) => (part.open = true));
  addEventListener("afterprint", () => folded.forEach((part) => (part.open = false)), { once: true });
});
