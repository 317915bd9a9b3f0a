// Draws each [data-figure], then fires a bubbling "figure:drawn" on it.
// A point whose trace has meta.links opens the address at its own index there.
(() => {
  const source = document.currentScript?.dataset.plotly;
  let loading;
  const plotly = () => (loading ??= window.Plotly ? Promise.resolve() : new Promise((onload, onerror) =>
    document.head.append(Object.assign(document.createElement("script"), { src: source, onload, onerror }))));

  const CONFIG = {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false,
    showTips: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    toImageButtonOptions: { scale: 2, filename: "evokebase-figure" },
  };
  const linkOf = ({ points: [point] }) => point.data.meta?.links?.[point.pointNumber];

  async function draw(element) {
    await plotly();
    if (!element.isConnected) return;
    const { data, layout, config } = JSON.parse(element.querySelector("script").textContent);
    await Plotly.newPlot(element, data, layout, { ...CONFIG, ...config });
    const cursor = (shape) => element.querySelectorAll(".nsewdrag").forEach((area) => (area.style.cursor = shape));
    element.on("plotly_click", (event) => linkOf(event) && location.assign(linkOf(event)));
    element.on("plotly_hover", (event) => cursor(linkOf(event) ? "pointer" : ""));
    element.on("plotly_unhover", () => cursor(""));
    element.dataset.figure = "drawn";
    element.dispatchEvent(new CustomEvent("figure:drawn", { bubbles: true }));
  }

  // Plotly needs a width, so a figure in a closed section waits until that opens.
  const shown = new ResizeObserver((entries) => {
    for (const { target, contentRect } of entries) {
      if (!contentRect.width) continue;
      shown.unobserve(target);
      draw(target);
    }
  });

  function findFigures() {
    for (const element of document.querySelectorAll('[data-figure=""]')) {
      element.dataset.figure = "waiting";
      shown.observe(element);
    }
  }
  document.addEventListener("htmx:afterSettle", findFigures);
  document.addEventListener("htmx:beforeCleanupElement", ({ target }) => target.dataset?.figure === "drawn" && Plotly.purge(target));
  document.addEventListener("DOMContentLoaded", findFigures);
})();
