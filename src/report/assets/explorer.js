// The table of nodes, and the plots that its rows open. explorer.rs describes the data.
"use strict";
{
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("node-data").textContent);
  const FIRST_ROWS = 12;
  const MISSING = 255;
  const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [380, 262, 72, 366, 46, 220];

  const nodes = data.nodes.map(([name, figures, faults, packed]) => {
    const [mean, sd, lower, median, upper, error, bulk, tail, rhat] = figures.split(" ");
    const lowEss = (text) => (faults & 1) > 0 && parseFloat(text) < 400;
    const marked = [false, (faults & 2) > 0, lowEss(bulk), lowEss(tail)];
    return { name, packed, marked, cells: [name, rhat, bulk, tail, mean, sd, lower, median, upper, error] };
  });
  let shown = FIRST_ROWS;

  function showRows() {
    const simplify = (text) => text.toLowerCase().replaceAll(" ", "");
    const wanted = simplify(byId("node-search").value);
    const matches = nodes.filter((node) => simplify(node.name).includes(wanted));
    const body = byId("node-table").tBodies[0];
    body.replaceChildren();
    for (const node of matches.slice(0, shown)) {
      const row = body.insertRow();
      const button = Object.assign(document.createElement("button"), { textContent: node.name });
      button.addEventListener("click", () => showPlots(node));
      node.cells.forEach((text, column) => {
        const cell = row.insertCell();
        cell.append(column ? text : button);
        cell.className = column ? (node.marked[column] ? "fault" : "") : "text";
      });
    }
    const cut = data.total > nodes.length ? ` (the page holds the worst ${nodes.length} of ${data.total})` : "";
    byId("node-count").textContent = `${body.rows.length} of ${matches.length} nodes${cut}`;
    byId("node-more").hidden = matches.length <= shown;
  }

  function unpack(packed) {
    const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
    const reader = new DataView(bytes.buffer);
    let at = 0;
    const take = (length) => (at += length) - length;
    const range = () => ({ start: reader.getFloat64(take(8), true), span: reader.getFloat32(take(4), true) });
    return data.views.map((view) => {
      const [x, y, length, steps] = [range(), range(), reader.getUint16(take(2), true), bytes[take(1)]];
      return { view, x, y, length, steps, series: view.styles.map(() => bytes.subarray(take(length), at)) };
    });
  }

  function shape(parent, tag, attributes, text = "") {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, value));
    element.textContent = text;
    return parent.appendChild(element);
  }

  // Round values in a range, each as its share of the range and its label.
  function ticks({ start, span }, most) {
    const power = 10 ** Math.floor(Math.log10(span / most));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power * most >= span);
    const first = Math.ceil(start / step);
    const values = Array.from({ length: most + 1 }, (_, index) => Number(((first + index) * step).toPrecision(12)));
    const label = (value) => {
      const plain = value === 0 || (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e7);
      return (plain ? String(value) : value.toExponential()).replace(/^-/, "−");
    };
    return values.filter((value) => value <= start + span).map((value) => [(value - start) / span, label(value)]);
  }

  function drawAxes(svg, { view, x, y }) {
    const [title, xLabel, yLabel] = view.words;
    const centred = { "text-anchor": "middle" };
    shape(svg, "text", { x: 4, y: 15, "font-weight": "bold", "font-size": 13 }, title);
    shape(svg, "text", { x: (LEFT + RIGHT) / 2, y: HEIGHT - 8, ...centred }, xLabel);
    shape(svg, "text", { transform: `translate(12 ${(TOP + BOTTOM) / 2}) rotate(-90)`, ...centred }, yLabel);
    for (const [share, label] of ticks(y, 6)) {
      const height = BOTTOM - share * (BOTTOM - TOP);
      shape(svg, "path", { d: `M${LEFT} ${height}H${RIGHT}`, stroke: "#e8e8e8" });
      shape(svg, "text", { x: LEFT - 5, y: height + 4, "text-anchor": "end" }, label);
    }
    for (const [share, label] of ticks(x, 5)) {
      const across = LEFT + share * (RIGHT - LEFT);
      shape(svg, "path", { d: `M${across} ${BOTTOM}v4`, stroke: "#1a1a1a" });
      shape(svg, "text", { x: Math.min(across, WIDTH - 3.4 * label.length), y: BOTTOM + 16, ...centred }, label);
    }
    shape(svg, "path", { d: `M${LEFT} ${TOP}V${BOTTOM}H${RIGHT}`, stroke: "#1a1a1a", fill: "none" });
  }

  function drawLegend(svg, styles) {
    const entries = [...new Map(styles.map((style) => [style[0], style])).values()];
    let across = 4;
    entries.forEach(([label, colour, dashed], index) => {
      const text = entries.length > 4 && index ? label.split(" ").pop() : label;
      const dashes = dashed ? "5 4" : "none";
      shape(svg, "path", { d: `M${across} 30h14`, stroke: colour, "stroke-width": 2, "stroke-dasharray": dashes });
      shape(svg, "text", { x: across + 18, y: 34 }, text);
      across += 28 + 5.8 * text.length;
    });
  }

  function drawCurves(svg, { view, length, steps, series }) {
    const isTrace = view === data.views[0];
    // A coarse trace is drawn as the band between its extremes, where a line would only zigzag.
    const asBand = isTrace && length < Math.min(data.draws, 300);
    const place = (index, height) => {
      const share = asBand ? (index >> 1) / (length / 2 - 1) : index / (steps ? length : Math.max(length - 1, 1));
      return `${(LEFT + share * (RIGHT - LEFT)).toFixed(1)} ${(BOTTOM - (height / 254) * (BOTTOM - TOP)).toFixed(1)}`;
    };
    series.forEach((heights, curve) => {
      const [, colour, dashed] = view.styles[curve];
      const known = [...heights.keys()].filter((index) => heights[index] !== MISSING);
      const path = asBand ? [...known.filter((i) => i % 2 === 0), ...known.filter((i) => i % 2).reverse()] : known;
      const points = path.flatMap((i) => (steps ? [i, i + 1] : [i]).map((end) => place(end, heights[i])));
      shape(svg, asBand ? "polygon" : "polyline", {
        points: points.join(" "), fill: asBand ? colour : "none", "fill-opacity": 0.12,
        stroke: colour, "stroke-width": isTrace ? 0.8 : 1.6, "stroke-opacity": isTrace ? 0.75 : 1,
        "stroke-dasharray": dashed ? "5 4" : "none", "stroke-linejoin": "round",
      });
    });
  }

  function showPlots(node) {
    const [name, rhat, bulk, tail, mean, sd] = node.cells;
    const panels = node.packed ? unpack(node.packed).filter((panel) => panel.length) : [];
    const missing = node.packed ? "" : ` The page has no room for its plots: use halibugs report --nodes '${name}'.`;
    byId("node-title").textContent = name;
    byId("node-figures").textContent = `Mean ${mean}, SD ${sd}, R-hat ${rhat}, bulk ESS ${bulk}, tail ESS ${tail}.${missing}`;
    byId("node-panels").replaceChildren();
    for (const panel of panels) {
      const svg = shape(byId("node-panels"), "svg", {
        viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": `${panel.view.words[0]} of ${name}`,
        "font-size": 12, "font-family": "Helvetica, Arial, sans-serif", style: "max-width: 560px",
      });
      drawAxes(svg, panel);
      drawLegend(svg, panel.view.styles);
      drawCurves(svg, panel);
    }
    byId("node-dialog").showModal();
  }

  addSortButtons(byId("node-table"), (column, direction) => {
    const byName = (a, b) => direction * collator.compare(a.name, b.name);
    nodes.sort(column ? (a, b) => compareCells(a.cells[column], b.cells[column], direction) : byName);
    showRows();
  });
  byId("node-search").addEventListener("input", showRows);
  byId("node-more").addEventListener("click", () => {
    shown *= 5;
    showRows();
  });
  showRows();
}
