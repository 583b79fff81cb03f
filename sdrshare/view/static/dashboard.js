// Polls the server and fills the page. Whatever a node says is set as text, never as markup.

import { drawChart, levelColor } from "./charts.js";
import { describeBand } from "./waterfall.js";

const POLL_MS = 500;
const TIMEOUT_MS = 5000;
const STATES = {
  sharing: ["good", "Sharing", "following the primary, and sending at each level's safe power"],
  learning: ["busy", "Learning", "listening for the primary's levels"],
  holding: ["doubt", "Holding", "sending nothing"],
  paused: ["doubt", "Paused", "an operator stopped transmission"],
  no_samples: ["bad", "No samples", "the receiver delivers nothing"],
  quiet: ["bad", "Gone quiet", ""],
  waiting: ["bad", "Not heard", ""],
};

const $ = (selector) => document.querySelector(selector);
const chosenNode = () => Number.parseInt(location.hash.slice(1), 10) || 0;
const fixed = (value, digits, unit = "") => (value == null ? "–" : value.toFixed(digits) + unit);
const percent = (share) => fixed(share == null ? null : 100 * share, 1, "%");
const isSilent = (node) => node.state === "quiet" || node.state === "waiting";

function element(name, className, ...children) {
  const made = Object.assign(document.createElement(name), { className });
  made.append(...children);
  return made;
}

const tableRow = (cells) => element("tr", "", ...cells.map((cell) => element("td", "", cell)));

function duration(seconds) {
  if (seconds == null) return "–";
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([s]) => seconds >= 2 * s) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit}`;
}

function newNodeRow(index) {
  const row = tableRow([element("button", ""), element("span", ""), "", "", "", "", ""]);
  $("#nodes thead tr").querySelectorAll("th").forEach((heading, column) => {
    row.cells[column].className = heading.className;
  });
  row.addEventListener("click", () => { location.hash = index; });
  return row;
}

// Rows are updated in place: one replaced between press and release would swallow the click.
function showNodes(nodes, chosen) {
  const body = $("#nodes tbody");
  if (body.rows.length !== nodes.length) body.replaceChildren(...nodes.map((_, index) => newNodeRow(index)));
  nodes.forEach((node, index) => {
    const row = body.rows[index];
    const [name, state, ...figures] = row.cells;
    const [tone, label] = STATES[node.state];
    const live = isSilent(node) ? {} : node;
    row.classList.toggle("chosen", index === chosen);
    Object.assign(name.firstChild, { textContent: node.name, title: node.endpoint });
    Object.assign(state.firstChild, { textContent: label, className: `pill ${tone}`, title: node.reason });
    [
      fixed(live.levels?.length, 0), fixed(live.sinr_db, 1, " dB"),
      percent(live.outage), percent(live.ack_rate), duration(live.uptime_s),
    ].forEach((text, column) => { figures[column].textContent = text; });
    figures[1].classList.toggle("below", live.sinr_db != null && live.sinr_db < live.target_sinr_db);
  });
  const sharing = nodes.filter((node) => node.state === "sharing").length;
  $("#headline").textContent = `${sharing} of ${nodes.length} node${nodes.length === 1 ? "" : "s"} sharing`;
}

function showDetail(node) {
  const [tone, label, usualReason] = STATES[node.state];
  $("#name").textContent = node.name;
  $("#why").className = `verdict ${tone}`;
  $("#reason").replaceChildren(element("strong", "", `${label}: `), node.reason || usualReason);
  const warnings = (node.warnings ?? []).filter((warning) => !node.reason.includes(warning));
  $("#warnings").replaceChildren(...warnings.map((warning) => element("li", "", warning)));
  $("#levels tbody").replaceChildren(...(node.levels ?? []).map(levelRow));
  const counted = Object.entries(node.counters ?? {}).filter(([, count]) => count > 0);
  $("#counters tbody").replaceChildren(
    ...counted.map(([name, count]) => tableRow([name.replaceAll("_", " "), count.toLocaleString("en")])),
  );
  document.body.classList.toggle("stale", isSilent(node));
}

function levelRow(level) {
  const swatch = element("span", "swatch");
  swatch.style.background = levelColor(level.id);
  return tableRow([
    element("span", "", swatch, String(level.id)), fixed(level.power_dbfs, 2),
    percent(level.share), fixed(level.dwell_slots, 1) + (level.dwell_is_pooled ? " (pooled)" : ""),
    fixed(level.power_dbm, 1),
  ]);
}

async function fetchState(windowS) {
  try {
    const address = `state?node=${chosenNode()}&window_s=${windowS}`;
    return await (await fetch(address, { signal: AbortSignal.timeout(TIMEOUT_MS) })).json();
  } catch {
    return null;
  }
}

let drawn = null;

async function refresh() {
  const windowS = Number($("#window").value);
  const state = await fetchState(windowS);
  $("#offline").hidden = state !== null;
  if (state === null) {
    document.body.classList.add("stale");
    return;
  }
  const node = state.nodes[state.chosen];
  showNodes(state.nodes, state.chosen);
  showDetail(node);
  $("#band").textContent = state.history.waterfall ? describeBand(state.history.waterfall) : "";
  const view = `${state.chosen} ${windowS}`;
  if (!$("#freeze").checked || view !== drawn) await drawChart($("#chart"), node, state.history, windowS);
  drawn = view;
}

async function poll() {
  try {
    if (!document.hidden) await refresh();
  } finally {
    setTimeout(poll, POLL_MS);
  }
}

poll();
