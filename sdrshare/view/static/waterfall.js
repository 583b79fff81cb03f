// The waterfall's part of the chart: time runs along the axis that the other panels share.

const OURS = "#d55e00";

const scaleOf = (hz) => [[1e9, "GHz"], [1e6, "MHz"], [1e3, "kHz"]].find(([size]) => hz >= size) ?? [1, "Hz"];

function hertz(hz) {
  const [size, unit] = scaleOf(Math.abs(hz));
  return `${Number((hz / size).toPrecision(10))} ${unit}`;
}

export function describeBand(waterfall) {
  const centre = waterfall.frequency_hz ? hertz(waterfall.frequency_hz) : "the centre";
  const width = waterfall.channel_bandwidth_hz;
  const sensed = width === null
    ? "The whole band is sensed."
    : `Dashed white lines bound the sensed channel: ${hertz(width)} wide, at ${hertz(waterfall.channel_offset_hz)}.`;
  return `The waterfall has about ten short spectra a second, by offset from ${centre}. ${sensed}
    Orange bars above the waterfall mark spectra taken under our own bursts.`;
}

// The traces, and the title and range of their axis.
export function waterfallPanel(waterfall, windowS, yaxis) {
  const { columns, spectra, ours, sample_rate_hz: rateHz, channel_bandwidth_hz: widthHz } = waterfall;
  const [size, unit] = scaleOf(rateHz / 2);
  const half = rateHz / 2 / size;
  const step = windowS / columns.length;
  const gap = spectra[0].map(() => null);
  const heatmap = {
    type: "heatmap", yaxis, transpose: true, z: columns.map((index) => spectra[index] ?? gap),
    x0: step / 2 - windowS, dx: step, y0: -half, dy: 2 * half / gap.length,
    zmin: waterfall.range_dbfs[0], zmax: waterfall.range_dbfs[1], colorscale: "Viridis", hoverongaps: false,
    hovertemplate: `%{z} dBFS at %{y:.4~g} ${unit}, %{x:.1f} s<extra></extra>`,
    colorbar: {
      orientation: "h", thickness: 8, len: 240, lenmode: "pixels", x: 1, xanchor: "right", y: 1, ypad: 2,
      outlinewidth: 0, nticks: 5, tickangle: 0, title: { text: "dBFS a bin", side: "right", font: { size: 11 } },
    },
  };
  const lines = (spans, line) => ({
    x: spans.flatMap(([start, end]) => [start, end, null]), y: spans.flatMap(([, , y]) => [y, y, null]),
    yaxis, mode: "lines", line, hoverinfo: "skip",
  });
  const edges = widthHz === null ? [] : [-1, 1].map((side) => waterfall.channel_offset_hz + side * widthHz / 2);
  const marked = [];
  columns.forEach((index, column) => {
    if (!ours[index]) return;
    const start = ours[columns[column - 1]] ? marked.pop()[0] : column * step - windowS;
    marked.push([start, (column + 1) * step - windowS, 1.08 * half]);
  });
  return {
    traces: [
      heatmap,
      lines(edges.map((hz) => [-windowS, 0, hz / size]), { color: "#fff", width: 1, dash: "dash" }),
      { ...lines(marked, { color: OURS, width: 6 }), name: "ours" },
    ],
    title: `offset (${unit})`,
    range: [-half, 1.14 * half],
  };
}
