// Choosing files and sending them in batches, with progress for each. Without this, the form posts them at once.
(() => {
  const form = document.getElementById("upload");
  const part = (id) => document.getElementById(id);
  const BATCH_BYTES = 8e6, BATCH_FILES = 200, ROWS = 300;
  const chosen = new Map();
  let sending = false;

  const size = (bytes) => bytes >= 1e9 ? `${(bytes / 1e9).toFixed(1)} GB` : bytes >= 1e6 ? `${(bytes / 1e6).toFixed(1)} MB` : `${Math.ceil(bytes / 1e3)} kB`;
  const total = (items) => items.reduce((sum, item) => sum + item.file.size, 0);
  const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const complain = (text) => Object.assign(part("refusal"), { textContent: text, hidden: !text });
  const pastLimit = () =>
    chosen.size > Number(form.dataset.mostFiles) || total([...chosen.values()]) > Number(form.dataset.mostBytes);

  function draw() {
    const items = [...chosen.values()];
    part("chosen").replaceChildren(...items.slice(0, ROWS).map((item) => {
      item.bar = element("progress", { max: 1, value: 0, ariaLabel: `Sent of ${item.path}` });
      const row = element("li");
      row.append(element("span", { className: "name", textContent: item.path }),
        element("span", { className: "muted small nowrap", textContent: size(item.file.size) }), item.bar);
      return row;
    }));
    part("chosen").hidden = part("clear").hidden = !items.length;
    part("total").textContent = items.length ? `${items.length.toLocaleString("en")} file${items.length > 1 ? "s" : ""}, ${size(total(items))}` : "";
    complain(pastLimit() ? `This is past the limit of ${form.dataset.limits}. Split it into several uploads.` : "");
  }

  function add(found) {
    if (sending) return;
    // A second choice may repeat a name with other content: each machine export has its Study.txt.
    const clashes = ({ file, path }) => chosen.has(path) && ["size", "lastModified"].some((key) => chosen.get(path).file[key] !== file[key]);
    const folder = found.some(clashes) ? `added ${chosen.size}/` : "";
    found.sort((a, b) => a.path.localeCompare(b.path));
    for (const { file, path } of found) chosen.set(folder + path, { file, path: folder + path });
    draw();
    part("send").focus();
  }

  async function walk(entry) {
    if (entry.isFile) return [{ file: await new Promise((...ends) => entry.file(...ends)), path: entry.fullPath.slice(1) }];
    const reader = entry.createReader(), found = [];
    for (let some; (some = await new Promise((...ends) => reader.readEntries(...ends))).length;) {
      found.push(await Promise.all(some.map(walk)));
    }
    return found.flat(2);
  }

  function post(address, data, onProgress) {
    data.set("csrfmiddlewaretoken", form.elements.csrfmiddlewaretoken.value);
    return new Promise((resolve, reject) => {
      const request = new XMLHttpRequest();
      request.open("POST", address);
      request.responseType = "json";
      request.upload.onprogress = (event) => onProgress?.(event.loaded / event.total);
      request.onerror = () => reject(new Error("The connection broke, or a file could not be read. Try again."));
      request.onload = () => request.status === 200 && request.response ? resolve(request.response) : reject(new Error(
        request.response?.error ?? (request.status === 413 ? "A file is larger than the server accepts." : `The server refused the upload (${request.status}). Reload the page and try again.`)));
      request.send(data);
    });
  }

  function batches(items) {
    const all = [[]];
    for (const item of items) {
      if (all.at(-1).length === BATCH_FILES || (all.at(-1).length && total([...all.at(-1), item]) > BATCH_BYTES)) all.push([]);
      all.at(-1).push(item);
    }
    return all;
  }

  async function send(upload) {
    const items = [...chosen.values()], all = batches(items), bytes = total(items) || 1;
    let sent = 0;
    for (const batch of all) {
      const data = new FormData();
      for (const { file, path } of batch) {
        data.append("files", file, "file");
        data.append("paths", path);
      }
      if (batch === all.at(-1)) data.set("last", "1");
      const show = (share) => {
        let left = share * total(batch);
        part("total").textContent = `Sending: ${Math.floor(100 * (sent + left) / bytes)}% of ${size(bytes)}`;
        for (const { file, bar } of batch) {
          if (bar) bar.value = left >= file.size ? 1 : Math.max(left, 0) / (file.size || 1);
          left -= file.size;
        }
      };
      await post(upload.files, data, show);
      show(1);
      sent += total(batch);
    }
  }

  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (!chosen.size) complain("Choose or drop some files first.");
    if (sending || !chosen.size || pastLimit()) return;
    sending = part("send").disabled = part("clear").disabled = true;
    complain("");
    let upload;
    try {
      const data = new FormData(form);
      data.delete("files");
      data.set("in_parts", "1");
      await send(upload = await post(location.href, data));
      sending = false;
      location.assign(upload.page);
    } catch (error) {
      sending = part("send").disabled = part("clear").disabled = false;
      draw();
      complain(error.message);
      if (upload) fetch(upload.discard, { method: "POST", body: new FormData(form) }).catch(() => {});
    }
  });

  for (const input of form.querySelectorAll("input[type=file]")) {
    input.classList.add("unseen");
    input.closest("label").classList.add("button");
    input.closest("label").hidden = false;
    input.addEventListener("change", () => {
      add([...input.files].map((file) => ({ file, path: file.webkitRelativePath || file.name })));
      input.value = "";
    });
  }
  part("clear").addEventListener("click", () => { chosen.clear(); draw(); });
  addEventListener("beforeunload", (event) => sending && event.preventDefault());

  // The whole page takes a drop: one that missed the box would make the browser leave for the file.
  document.addEventListener("dragover", (event) => { event.preventDefault(); part("drop").classList.add("over"); });
  document.addEventListener("dragleave", () => part("drop").classList.remove("over"));
  document.addEventListener("drop", async (event) => {
    event.preventDefault();
    part("drop").classList.remove("over");
    const dropped = [...event.dataTransfer.items].filter((item) => item.kind === "file").map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
    try {
      add((await Promise.all(dropped.map(([entry, file]) => entry?.isDirectory ? walk(entry) : [{ file, path: file.name }]))).flat());
    } catch {
      complain("The browser could not read that folder. Upload its zip instead.");
    }
  });
})();
