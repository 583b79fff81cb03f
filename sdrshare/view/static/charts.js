// The scrolling chart. Only numbers reach Plotly, which would read markup in a name.

import { waterfallPanel } from "./waterfall.js";

const COLORS = [
  "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9",
  "#7a52b3", "#8c613c", "#97a81c", "#d55e00", "#37474f",
];
const INK = "#1c2733";
const MUTED = "#66727f";
const ALARM = "#c62f3e";

export const levelColor = (id) => (id < 0 ? MUTED : COLORS[id % COLORS.length]);

// One trace a group, of separate strokes. A row ends in its group; `ends` gives its [x0, y0, x1, y1].
function strokes(rows, ends, width, yaxis, colorOf = levelColor) {
  const traces = new Map();
  for (const row of rows) {
    const group = row.at(-1);
    if (!traces.has(group)) {
      const color = colorOf(group);
      const marker = { color, size: rows.length < 500 ? 4 : 3 };
      traces.set(group, { x: [], y: [], yaxis, mode: "lines+markers", line: { color, width }, marker });
    }
    const [x0, y0, x1, y1] = ends(row);
    const trace = traces.get(group);
    trace.x.push(x0);
    trace.y.push(y0);
    if (x1 !== x0 || y1 !== y0) {
      trace.x.push(x1);
      trace.y.push(y1);
    }
    trace.x.push(null);
    trace.y.push(null);
  }
  return [...traces.values()];
}

const upright = ([time, low, high]) => [time, low, time, high];
const flat = ([start, end, power]) => [start, power, end, power];

// A trace rather than a shape, so that the axis always makes room for it.
const rule = (value, windowS, yaxis, line) => ({
  x: [-windowS, 0], y: [value, value], yaxis, mode: "lines", line, hoverinfo: "skip",
});

const axis = (text, more) => ({
  title: { text, font: { size: 12 }, standoff: 6 }, ticklabelstandoff: 4, gridcolor: "#edf0f3", zeroline: false, ...more,
});

export function drawChart(element, node, history, windowS) {
  const target = node.target_sinr_db ?? null;
  const band = history.waterfall && waterfallPanel(history.waterfall, windowS, "y4");
  const below = (domain) => domain.map((share) => share * (band ? 0.62 : 1));
  const traces = [
    ...(band?.traces ?? []),
    ...(node.levels ?? []).map((level) =>
      rule(level.power_dbfs, windowS, "y", { color: levelColor(level.id), width: 0.6 })),
    ...strokes(history.energy, upright, 1, "y"),
    ...strokes(history.bursts, flat, 4, "y2"),
    rule(null, windowS, "y2", {}),
    rule(target, windowS, "y3", { color: INK, width: 1, dash: "dash" }),
    ...strokes(history.sinr, upright, 1, "y3", (isBelow) => (isBelow ? ALARM : MUTED)),
  ].map((trace) => ({ hovertemplate: "%{y:.2f} at %{x:.3f} s<extra></extra>", ...trace }));
  const layout = {
    margin: { l: 60, r: 8, t: band ? 44 : 14, b: 42 },
    font: { family: getComputedStyle(element).fontFamily, color: MUTED, size: 11 },
    showlegend: false,
    dragmode: false,
    xaxis: axis("seconds before the newest slot", { range: [-windowS, 0], anchor: "y3" }),
    yaxis: axis("energy (dBFS)", { domain: below([0.6, 1]) }),
    yaxis2: axis("bursts (dBm)", { domain: below([0.3, 0.55]) }),
    yaxis3: axis("SINR (dB)", { domain: below([0, 0.25]) }),
    ...(band && { yaxis4: axis(band.title, { domain: [0.65, 1], range: band.range, showgrid: false }) }),
  };
  return Plotly.react(element, traces, layout, { displayModeBar: false, responsive: true });
}
