// The EEG viewer. The server forms the montage and filters; this fetches the page on screen and draws it.
(() => {
  const PX_A_MM = 96 / 25.4;
  const UNRECORDED = -32768;
  const [LEFT, TOP, BOTTOM] = [68, 22, 22];
  const COLOURS = { left: "#0b4f9e", right: "#a82a12", middle: "#1b2a35", ecg: "#0a6247" };
  const FONT = "12px system-ui, 'Liberation Sans', sans-serif";
  const STORE = "evokebase-eeg-viewer";

  function clock(seconds) {
    const whole = Math.floor(seconds + 1e-6), two = (n) => String(n).padStart(2, "0"), minutes = Math.floor(whole / 60);
    return `${Math.floor(minutes / 60)}:${two(minutes % 60)}:${two(whole % 60)}`;
  }
  const decode = (text) => new Int16Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  const typing = (event) => event.ctrlKey || event.metaKey || event.altKey ||
    event.target.closest("select, textarea, input:not([type=radio], [type=checkbox])");

  class Viewer {
    constructor(root) {
      const find = (selector) => root.querySelector(selector);
      Object.assign(this, { root, canvas: find("canvas"), slider: find("input[type=range]"), trouble: find("[data-trouble]") });
      this.setup = JSON.parse(find("script").textContent);
      this.onset = this.setup.picks_for ? document.getElementById(this.setup.picks_for) : null;
      this.controls = Object.fromEntries([...root.querySelectorAll("[data-setting]")].map((s) => [s.dataset.setting, s]));
      for (const [name, value] of Object.entries(JSON.parse(sessionStorage.getItem(STORE) ?? "{}"))) {
        if ([...(this.controls[name]?.options ?? [])].some((option) => option.value === value)) this.controls[name].value = value;
      }
      this.listen();
      this.markTimeline();
      this.show(this.onset?.value ? Number(this.onset.value) : this.setup.focus_s ?? 0);
      if (this.setup.autofocus) this.canvas.focus({ preventScroll: true });
    }

    get span() { return Number(this.controls.span.value); }
    get lead() { return Math.round(this.span / 3); }

    listen() {
      const { root, canvas, onset } = this;
      root.addEventListener("change", ({ target }) => target.dataset.setting && this.changed(target.dataset.setting));
      root.addEventListener("click", ({ target }) => {
        if (target.dataset.move) this.go(this.start + this.span * target.dataset.move);
        if ("stimulus" in target.dataset) this.toStimulus();
      });
      this.slider.addEventListener("input", () => this.show(Number(this.slider.value)));
      new ResizeObserver(() => this.draw()).observe(canvas);
      if (!onset) return;
      root.classList.add("picking");
      onset.addEventListener("change", () => onset.value && this.show(Number(onset.value)));
      canvas.addEventListener("click", ({ offsetX }) => {
        if (offsetX < LEFT || !this.page) return;
        onset.value = (this.page.from + (offsetX - LEFT) / (canvas.clientWidth - LEFT) * this.page.span).toFixed(2);
        this.draw();
      });
    }

    changed(name) {
      const chosen = JSON.parse(sessionStorage.getItem(STORE) ?? "{}");
      sessionStorage.setItem(STORE, JSON.stringify({ ...chosen, [name]: this.controls[name].value }));
      name === "gain" ? this.draw() : this.go(this.start);
    }

    step(name, by, wrap) {
      const select = this.controls[name], next = select.selectedIndex + by;
      select.selectedIndex = wrap ? next % select.length : Math.max(0, Math.min(next, select.length - 1));
      this.changed(name);
    }

    key(event) {
      const onTrace = event.target === this.canvas, stride = event.shiftKey ? 1 : this.span;
      const actions = {
        ArrowLeft: () => this.go(this.start - stride), ArrowRight: () => this.go(this.start + stride),
        s: () => this.toStimulus(), m: () => this.step("montage", 1, true),
        // Elsewhere on the page, these keys scroll it.
        ...(onTrace && {
          ArrowUp: () => this.step("gain", -1), ArrowDown: () => this.step("gain", 1),
          PageUp: () => this.go(this.start - stride), PageDown: () => this.go(this.start + stride),
          Home: () => this.go(0), End: () => this.go(Infinity),
        }),
      };
      const act = actions[event.key.length === 1 ? event.key.toLowerCase() : event.key];
      if (!act || typing(event) || event.target.closest(".scroll")) return;
      event.preventDefault();
      act();
    }

    toStimulus() {
      const { tests, focus_s, picks_for } = this.setup;
      const next = tests.find((test) => test.onset_s > this.start + this.lead + 1) ?? tests[0];
      if (next) this.show(picks_for ? next.onset_s : focus_s);
    }

    show(time) { this.go(time - this.lead); }

    go(start) {
      this.start = Math.max(0, Math.min(Math.round(start), Math.ceil(this.setup.span_s - this.span)));
      this.slider.max = Math.ceil(this.setup.span_s);
      this.slider.value = this.start + this.lead;
      this.stale = true;
      if (!this.loading) this.load();
    }

    // One request at a time: a key that is held down skips pages instead of queueing them.
    async load() {
      this.loading = true;
      this.root.setAttribute("aria-busy", "true");
      while (this.stale) {
        this.stale = false;
        const asked = Object.fromEntries(["span", "montage", "low", "high", "notch"].map((name) => [name, this.controls[name].value]));
        const from = this.start;
        try {
          const response = await fetch(`${this.setup.url}?${new URLSearchParams({ ...asked, start: from })}`);
          if (response.redirected) throw new Error("You have been signed out. Reload the page.");
          if (!response.ok) throw new Error(response.status === 400 ? (await response.json()).detail : `The server answered ${response.status}.`);
          const page = await response.json();
          for (const trace of page.traces) trace.counts = decode(trace.data);
          this.page = { ...page, from, span: Number(asked.span) };
          this.say(page.skipped_hz.length ? `Recorded at ${page.rate_hz} Hz, this EEG holds nothing at ${page.skipped_hz.join(" or ")} Hz, so that filter is off.` : "");
        } catch (error) {
          this.page = null;
          this.say(`The trace could not be fetched. ${error instanceof TypeError ? "The server is not answering." : error.message}`);
        }
        this.draw();
      }
      this.loading = false;
      this.root.setAttribute("aria-busy", "false");
    }

    say(text) { Object.assign(this.trouble, { textContent: text, hidden: !text }); }

    markTimeline() {
      const { events, gaps, tests, span_s } = this.setup, strip = this.root.querySelector("[data-marks]"), drawn = new Set();
      const mark = (className, from, to = from) => {
        const left = `${(100 * from / span_s).toFixed(1)}%`;
        if (drawn.has(className + left)) return;
        drawn.add(className + left);
        const tick = strip.appendChild(Object.assign(document.createElement("i"), { className }));
        Object.assign(tick.style, { left, width: `${100 * (to - from) / span_s}%` });
      };
      for (const [from, to] of gaps) mark("gap", from, to);
      for (const [at] of events) mark("", at);
      for (const test of tests) mark("test", test.onset_s);
    }

    draw() {
      const { canvas, page } = this, [width, height] = [canvas.clientWidth, canvas.clientHeight];
      [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
      const place = this.root.querySelector("[data-place]");
      place.textContent = page ? `${clock(page.from)} to ${clock(page.from + page.span)} of ${clock(this.setup.span_s)} · ${page.rate_hz} Hz · negative up` : "";
      if (!page || !width) return;
      const pen = canvas.getContext("2d");
      pen.scale(devicePixelRatio, devicePixelRatio);
      pen.font = FONT;
      const x = (time) => LEFT + (time - page.from) / page.span * (width - LEFT);
      const sheet = { pen, width, floor: height - BOTTOM, x, pxAMicrovolt: PX_A_MM / this.controls.gain.value };
      this.drawPaper(sheet);
      this.drawTraces(sheet);
      this.drawMarks(sheet);
      this.drawScale(sheet);
    }

    shade({ pen, floor, x, width }, from, to, colour) {
      const [left, right] = [Math.max(x(from), LEFT), Math.min(x(to), width)];
      pen.fillStyle = colour;
      if (left < right) pen.fillRect(left, TOP, right - left, floor - TOP);
      return left < right && (left + right) / 2;
    }

    drawPaper(sheet) {
      const { pen, floor, x, width } = sheet, { from, span } = this.page;
      for (const { onset_s, epoch_s } of this.setup.tests) this.shade(sheet, onset_s, onset_s + epoch_s, "#e69f0014");
      pen.textAlign = "center";
      for (const [start, end] of [...this.setup.gaps, [this.setup.span_s, Infinity]]) {
        const middle = this.shade(sheet, start, end, "#e3e8eb");
        pen.fillStyle = "#566570";
        if (middle) pen.fillText("Not recorded", middle, floor / 2);
      }
      const every = [1, 2, 5, 10].find((seconds) => seconds * (width - LEFT) / span >= 62) ?? 10;
      for (let fifth = 0; fifth < 5 * span; fifth += span > 20 ? 5 : 1) {
        const time = from + fifth / 5;
        pen.fillStyle = fifth % 5 ? "#f1efe2" : "#d3d6cc";
        pen.fillRect(Math.round(x(time)), TOP, 1, floor - TOP);
        pen.fillStyle = "#566570";
        if (fifth % 5 === 0 && time % every === 0 && x(time) < width - 24) pen.fillText(clock(time), x(time), floor + 15);
      }
    }

    drawTraces({ pen, floor, x, width, pxAMicrovolt }) {
      const { traces, start_s, step_s } = this.page;
      let slot = 0.3;
      const slots = traces.map((trace, row) => (slot += row && trace.group !== traces[row - 1].group ? 1.45 : 1) - 0.5);
      const pitch = (floor - TOP) / (slot + 0.3), [first, step] = [x(start_s), x(start_s + step_s) - x(start_s)];
      Object.assign(pen, { textAlign: "right", lineWidth: 0.85, lineJoin: "round" });
      traces.forEach(({ label, side, counts, unit_uv }, row) => {
        const middle = TOP + slots[row] * pitch;
        // The ECG is millivolts high, so it fills its own row whatever the sensitivity.
        const scale = side === "ecg" ? Math.min(0.8 * pitch / 32767, unit_uv * pxAMicrovolt) : unit_uv * pxAMicrovolt;
        pen.fillStyle = pen.strokeStyle = COLOURS[side];
        pen.fillText(label.replace(/^(EEG|POL) /, ""), LEFT - 6, middle + 4, LEFT - 9);
        pen.save();
        pen.beginPath();
        pen.rect(LEFT, TOP, width - LEFT, floor - TOP);
        pen.clip();
        pen.beginPath();
        let down = false;
        counts.forEach((count, index) => {
          // The canvas counts downwards, so adding puts negative up.
          if (count !== UNRECORDED) pen[down ? "lineTo" : "moveTo"](first + index * step, middle + count * scale);
          down = count !== UNRECORDED;
        });
        pen.stroke();
        pen.restore();
      });
    }

    drawMarks({ pen, floor, x, width }) {
      const { tests, events } = this.setup, { from, span } = this.page;
      const marks = [
        ...events.filter(([at]) => !tests.some((test) => Math.abs(test.onset_s - at) < 0.01)).map(([at, text]) => [at, text, "#566570", 1]),
        ...tests.map((test) => [test.onset_s, test.label, "#b34700", 2]),
        ...(this.onset?.value ? [[Number(this.onset.value), "New onset", "#0b6380", 2]] : []),
      ];
      pen.textAlign = "left";
      for (const [at, text, colour, thickness] of marks.filter(([at]) => at >= from && at < from + span)) {
        const words = text.length > 40 ? `${text.slice(0, 39)}…` : text, wide = pen.measureText(words).width + 10;
        const left = Math.min(x(at) - thickness / 2, width - wide);
        pen.fillStyle = colour;
        pen.fillRect(x(at) - thickness / 2, TOP, thickness, floor - TOP);
        pen.fillRect(left, 3, wide, TOP - 3);
        pen.fillStyle = "#fff";
        pen.fillText(words, left + 5, TOP - 5);
      }
      const focus = this.setup.picks_for ? null : this.setup.focus_s;
      if (focus === null || (focus >= from && focus < from + span)) return;
      pen.fillStyle = "#b34700";
      pen.textAlign = focus < from ? "left" : "right";
      if (focus < from) pen.fillText(`← stimulus ${Math.round(from - focus)} s earlier`, LEFT, TOP - 6);
      else pen.fillText(`stimulus ${Math.round(focus - from - span)} s later →`, width - 6, TOP - 6);
    }

    drawScale({ pen, floor, x, width, pxAMicrovolt }) {
      const microvolts = [10, 20, 50, 100, 200, 500, 1000].find((size) => size * pxAMicrovolt >= 24);
      const [high, wide] = [microvolts * pxAMicrovolt, x(1) - x(0)], [right, base] = [width - 62, floor - 22];
      pen.fillStyle = "#fffef7e6";
      pen.fillRect(right - 4, base - high - 4, 64, high + 8);
      pen.fillRect(right - wide - 4, base - 3, wide + 8, 21);
      pen.fillStyle = "#1b2a35";
      pen.fillRect(right - wide, base, wide + 2, 2);
      pen.fillRect(right, base - high, 2, high);
      pen.textAlign = "left";
      pen.fillText(`${microvolts} µV`, right + 6, base - high / 2 + 4);
      pen.textAlign = "center";
      pen.fillText("1 s", right - wide / 2, base + 15);
    }
  }

  let viewer;
  document.addEventListener("DOMContentLoaded", () => {
    const root = document.querySelector("[data-eeg-viewer]");
    if (root) viewer = new Viewer(root);
  });

  document.addEventListener("click", ({ target }) => {
    const { seek, pick } = target.dataset;
    if (seek === undefined || !viewer) return;
    if (pick !== undefined) {
      viewer.onset.value = seek;
      viewer.onset.form.elements.stimulus.value = pick;
    }
    viewer.show(Number(seek));
    (pick === undefined ? viewer.root : viewer.onset.form).scrollIntoView({ block: "start" });
    viewer.canvas.focus({ preventScroll: true });
  });

  document.addEventListener("keydown", (event) => {
    const form = document.querySelector("[data-eeg-score]");
    // Among the scores, the arrows belong to the radio buttons.
    if (event.target.type !== "radio") viewer?.key(event);
    if (!form || typing(event)) return;
    [...form.elements.score].find((radio) => radio.dataset.key === event.key.toLowerCase())?.click();
    if (event.key === "Enter" && !event.repeat && !event.target.closest("a, button, input")) form.requestSubmit();
  });
  document.addEventListener("change", ({ target }) => {
    if (target.name === "sirpids" && target.checked) target.form.elements.score.value = "reactive";
  });
})();
