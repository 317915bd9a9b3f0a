// Behaviour that every page shares.
(() => {
  // Polling must not count as activity, or an unattended page would never time out.
  document.addEventListener("htmx:configRequest", ({ detail }) => {
    if (/\bevery\b/.test(detail.elt.getAttribute("hx-trigger") ?? "")) detail.headers["X-Background"] = "1";
  });

  // A request that fails in the background must not leave old numbers on screen without a word.
  const trouble = (text) => {
    document.getElementById("trouble")?.remove();
    if (!text) return;
    const note = Object.assign(document.createElement("p"), { id: "trouble", className: "notice error", textContent: text });
    note.setAttribute("role", "alert");
    document.body.append(note);
  };
  document.addEventListener("htmx:sendError", () => trouble("The server is not answering, so this page may be out of date."));
  document.addEventListener("htmx:responseError", ({ detail }) =>
    trouble(`The server refused or failed (${detail.xhr.status}), so this page may be out of date. Reload it.`));
  document.addEventListener("htmx:afterRequest", ({ detail }) => detail.successful && trouble(""));

  document.addEventListener("click", (event) => {
    for (const menu of document.querySelectorAll("details.menu[open]")) if (!menu.contains(event.target)) menu.open = false;
    if (event.target.closest("[data-print]")) print();
    if (event.target.closest("a, button, input, select, label") || getSelection().toString()) return;
    event.target.closest(".rows tbody tr")?.querySelector("a.main")?.click();
  });

  document.addEventListener("keydown", (event) => {
    if (event.key === "Escape") for (const menu of document.querySelectorAll("details.menu[open]")) menu.open = false;
    const search = document.querySelector("input[type=search]");
    if (event.key === "/" && search && !event.target.closest("input, textarea, select")) {
      event.preventDefault();
      search.focus();
    }
  });
})();
