// The threshold slider: shows the stored figures of the chosen threshold, and marks it on the two charts beside it.
document.addEventListener("DOMContentLoaded", () => {
  const slider = document.getElementById("threshold");
  if (!slider) return;
  const rows = JSON.parse(document.getElementById("threshold-rows").textContent);
  const percent = (share) => `${Math.round(100 * share)}%`;

  function show() {
    const row = rows[slider.value];
    slider.setAttribute("aria-valuetext", percent(row.threshold));
    for (const cell of document.querySelectorAll("[data-at-threshold]")) {
      const [name, part] = cell.dataset.atThreshold.split(".");
      const value = row[name];
      if (name === "threshold") cell.textContent = percent(value);
      else if (!part) cell.textContent = value.toLocaleString("en-GB");
      else if (value.estimate === null) cell.textContent = part === "estimate" ? "–" : "no such case";
      else cell.textContent = part === "estimate" ? percent(value.estimate) : `${percent(value.low)} to ${percent(value.high)}`;
    }
    const line = { type: "line", x0: row.threshold, x1: row.threshold, yref: "paper", y0: 0, y1: 1, line: { width: 1.5, color: "#1b2a35" } };
    for (const chart of document.querySelectorAll("#thresholds [data-figure=drawn]")) Plotly.relayout(chart, { shapes: [line] });
  }
  slider.addEventListener("input", show);
  document.getElementById("thresholds").addEventListener("figure:drawn", show);
  show();
});
