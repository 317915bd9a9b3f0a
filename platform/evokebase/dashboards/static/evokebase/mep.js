// The onset marker's handle: drag it, move it with the arrow keys, type a number, or click the trace.
// All four only fill in the form. Nothing is stored until that is sent.
(() => {
  if (window.mepMarkers) return;
  window.mepMarkers = true;
  // The stylesheet's own link is swapped away with each refresh, which would make the page flicker.
  document.head.append(document.querySelector("link[data-mep]").cloneNode());

  const STEPS_MS = { ArrowLeft: -0.1, ArrowDown: -0.1, ArrowRight: 0.1, ArrowUp: 0.1, PageDown: -1, PageUp: 1 };
  const DOUBLE_CLICK_MS = 300;
  // What was entered and not yet sent outlasts a refresh, such as follows a correction to another limb.
  const drafts = new Map();

  function attach(figure, form) {
    const handle = figure.parentElement.querySelector(".mep-handle");
    const { marker_ms: input, shown_ms: shown, reason } = form.elements;
    const [least, most] = [Number(input.min), Number(input.max)];
    const frame = () => {
      const { margin, xaxis, height } = figure.layout;
      const [start, end] = xaxis.range;
      const pxPerMs = (figure.clientWidth - margin.l - margin.r) / (end - start);
      return { start, end, pxPerMs, left: margin.l, top: margin.t, height: height - margin.t - margin.b };
    };
    const timeAt = (clientX) => {
      const { start, end, pxPerMs, left } = frame();
      return Math.min(Math.max(start + (clientX - figure.getBoundingClientRect().left - left) / pxPerMs, start), end);
    };

    function place() {
      if (!figure.layout) return;
      const { start, end, pxPerMs, left, top, height } = frame();
      const ms = input.valueAsNumber;
      handle.hidden = !(ms >= start && ms <= end);
      if (handle.hidden) return;
      const moved = shown.value === "" || ms !== Number(shown.value);
      const label = `${ms.toFixed(1)} ms${moved ? ", not saved" : ""}`;
      Object.assign(handle.style, { left: `${left + (ms - start) * pxPerMs}px`, top: `${top}px`, height: `${height}px` });
      handle.classList.toggle("moved", moved);
      handle.firstElementChild.textContent = label;
      handle.setAttribute("aria-valuenow", ms);
      handle.setAttribute("aria-valuetext", label);
    }
    function edited() {
      drafts.set(form.id, [input.value, reason.value]);
      form.closest("details").open = true;
      place();
    }
    function moveTo(ms) {
      input.value = (Math.min(Math.max(ms, Math.ceil(10 * least) / 10), Math.ceil(10 * most - 1) / 10)).toFixed(1);
      edited();
    }

    handle.addEventListener("pointerdown", (down) => {
      const grip = input.valueAsNumber - timeAt(down.clientX);
      handle.setPointerCapture(down.pointerId);
      handle.onpointermove = (move) => moveTo(timeAt(move.clientX) + grip);
    });
    handle.addEventListener("lostpointercapture", () => (handle.onpointermove = null));
    handle.addEventListener("keydown", (event) => {
      if (event.key in STEPS_MS) moveTo(input.valueAsNumber + STEPS_MS[event.key] * (event.shiftKey ? 10 : 1));
      else if (event.key === "Escape") form.reset();
      else if (event.key === "Enter") (form.closest("details").open = true), reason.focus();
      else return;
      event.preventDefault();
    });
    form.addEventListener("input", edited);
    form.addEventListener("reset", () => (drafts.delete(form.id), setTimeout(place)));
    form.addEventListener("htmx:beforeRequest", () => drafts.delete(form.id));
    // The first half of a double click, which only resets the zoom, arrives as a click.
    let waiting;
    figure.on("plotly_click", ({ points: [point] }) => {
      clearTimeout(waiting);
      if (form.closest("details").open) waiting = setTimeout(moveTo, DOUBLE_CLICK_MS, point.x);
    });
    figure.on("plotly_doubleclick", () => setTimeout(() => clearTimeout(waiting)));
    figure.on("plotly_afterplot", place);

    if (!drafts.has(form.id)) return place();
    [input.value, reason.value] = drafts.get(form.id);
    edited();
  }

  document.addEventListener("figure:drawn", ({ target }) => {
    const form = target.closest(".mep-limb")?.querySelector("form");
    if (form) attach(target, form);
  });
})();
