// The sole's layout: dragging a site and typing its two numbers are the same edit.
(() => {
  const drawing = document.getElementById("sole");
  const form = drawing.closest("form");
  const inputsOf = (site) => ["x", "y"].map((axis) => form.elements[`${axis}-${site.dataset.site}`]);
  const sites = drawing.querySelectorAll("[data-site]");

  function place() {
    for (const site of sites) {
      const [x, y] = inputsOf(site).map((input) => input.valueAsNumber);
      if (Number.isNaN(x + y)) continue;
      site.setAttribute("transform", `translate(${x} ${100 - y})`);
      site.classList.toggle("outside", !drawing.querySelector("polygon").isPointInFill(new DOMPoint(x, 100 - y)));
    }
  }

  function move(site, values) {
    inputsOf(site).forEach((input, i) => (input.value = Math.min(Math.max(values[i], input.min), input.max)));
    place();
  }

  for (const site of sites) {
    site.addEventListener("pointerdown", (event) => site.setPointerCapture(event.pointerId));
    site.addEventListener("pointermove", (event) => {
      if (!site.hasPointerCapture(event.pointerId)) return;
      const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(drawing.getScreenCTM().inverse());
      move(site, [x, 100 - y].map((value) => Math.round(2 * value) / 2));
    });
  }
  document.getElementById("standard-layout").addEventListener("click", () => {
    const standard = JSON.parse(document.getElementById("standard").textContent);
    for (const site of sites) move(site, standard[site.dataset.site]);
  });
  form.addEventListener("input", place);
  place();
})();
