// A form with data-api="METHOD /path" is sent to the public API as JSON, or as its file if it asks for one.
//   data-confirm  a question to ask first
//   data-then     where to go afterwards; without it, the page's live parts are refreshed
//   data-done     what to say afterwards, with {name} for that field of the answer
// Within the form, [data-field] shows that field of the answer.
"use strict";

function bodyOf(form) {
  const file = form.querySelector("input[type=file]")?.files[0];
  if (file) return file;
  const body = {};
  for (const field of form.elements) {
    if (!field.name || field.value === "") continue;
    if (field.type === "checkbox" && !("single" in field.dataset)) {
      body[field.name] = [...(body[field.name] ?? []), ...(field.checked ? [field.value] : [])];
    } else if (field.type === "checkbox") body[field.name] = field.checked;
    else if (Array.isArray(body[field.name])) body[field.name].push(field.value.trim()); // one more for the ticked
    else body[field.name] = field.type === "number" ? Number(field.value) : field.value.trim();
  }
  return JSON.stringify(body);
}

function say(form, kind, text) {
  const line = Object.assign(document.createElement("p"), { className: kind, textContent: text });
  line.setAttribute("role", "alert");
  form.append(line);
}

function reveal(form, result) {
  for (const box of form.querySelectorAll("[data-reveal]")) {
    const place = box.querySelector("[data-field]");
    place.textContent = result[place.dataset.field] ?? "";
    box.hidden = !place.textContent;
  }
  for (const each of form.closest(".card")?.querySelectorAll("[data-until-reveal]") ?? []) each.hidden = true;
  form.querySelector("[data-reveal]:not([hidden]) button")?.focus();
}

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (!form.dataset.api) return;
  event.preventDefault();
  if (form.dataset.confirm && !confirm(form.dataset.confirm)) return;
  form.querySelectorAll(".problem, .done").forEach((line) => line.remove());
  const [method, path] = form.dataset.api.split(" ");
  const headers = { "Content-Type": "application/json", "X-CSRF-Token": document.querySelector("meta[name=csrf]").content };
  const answer = await fetch(path, { method, headers, body: method === "DELETE" ? null : bodyOf(form) }).catch(() => null);
  const result = (await answer?.json().catch(() => null)) ?? {};
  if (!answer?.ok) return say(form, "problem", result.error?.message ?? "The server did not answer.");
  if (form.dataset.then) return location.assign(form.dataset.then);
  form.reset();
  reveal(form, result);
  if (form.dataset.done) say(form, "done", form.dataset.done.replace(/\{(\w+)\}/g, (whole, name) => result[name] ?? whole));
  if (result.rejected?.length) say(form, "problem", `Lines left out: ${result.rejected.length}. Line ${result.rejected[0].line}: ${result.rejected[0].reason}`);
  if (result.budgets_dropped) say(form, "problem", `Budgets dropped, as the new name has its own: ${result.budgets_dropped}.`);
  await refresh();
});

document.addEventListener("click", async (event) => {
  if (!event.target.matches("[data-copy]")) return;
  const code = event.target.previousElementSibling;
  getSelection().selectAllChildren(code);
  // The clipboard is open only to https and localhost.
  const copied = await navigator.clipboard?.writeText(code.textContent).then(() => true, () => false);
  event.target.textContent = copied ? "Copied" : "Selected";
});
