// An import's preview: one answer for many questions, and no commit of what has not been previewed.
(() => {
  const form = document.getElementById("preview");
  const edited = () => {
    document.getElementById("commit")?.setAttribute("hidden", "");
    Object.assign(document.getElementById("update"), { hidden: false, className: "primary" });
  };
  if (!form.querySelector(".question, [role=alert]")) document.getElementById("update").hidden = true;
  form.addEventListener("input", ({ target }) => target.name !== "reason" && edited());

  for (const button of form.querySelectorAll("[data-repeat]")) {
    button.hidden = false;
    button.addEventListener("click", () => {
      const [first, ...others] = form.querySelectorAll(`[data-option="${button.dataset.repeat}"]`);
      for (const field of others) field.value = first.value;
    });
  }
  // A browser cannot point at a field that is folded away.
  form.addEventListener("invalid", ({ target }) => target.closest("details")?.setAttribute("open", ""), true);
  for (const error of form.querySelectorAll("details .errorlist")) error.closest("details").open = true;
})();
