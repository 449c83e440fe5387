{% include "tables.js" %}

// The pages work without the rest, but would lose what is typed and not yet sent on a reload.
const form = document.querySelector("form");
const fileBytes = Number(document.body.dataset.fileBytes);
const unsent = new Set(); // the inputs whose files the server lacks
let isStale = false;
let sending = null;

async function sendDrafts() {
  while (isStale) {
    isStale = false;
    const draft = new FormData(form);
    for (const input of form.querySelectorAll("[type=file]")) if (!unsent.delete(input)) draft.delete(input.name);
    draft.set("go", "draft");
    await fetch(location.pathname, { method: "POST", body: draft, redirect: "manual" }).catch(() => {});
  }
  sending = null;
}

function noteChange({ target }) {
  if (target?.type === "search") return;
  if (target?.type === "file") {
    const isTooLarge = target.files[0]?.size > fileBytes;
    const cure = `This file has more than ${fileBytes / 1e6} MB, the most that this page takes. Use the command bidclear for it.`;
    target.closest(".file").querySelector(".fault")?.remove();
    if (isTooLarge) {
      target.value = "";
      target.closest(".file").append(Object.assign(document.createElement("span"), { className: "notice fault", role: "alert", textContent: cure }));
      return;
    }
    if (!("read" in target.dataset)) unsent.add(target);
    target.closest(".file").querySelector(".kept")?.remove();
  }
  isStale = true;
  sending ??= sendDrafts();
  relabel();
}

// A changed reading must be seen before anything is cleared, and the button says so.
const onward = document.querySelector("[data-again]");
const usual = onward?.textContent;
function relabel() {
  const isChanged = [...document.querySelectorAll("[data-read]")].some((field) => field.value.trim() !== field.dataset.read);
  if (onward) onward.textContent = isChanged ? onward.dataset.again : usual;
}
relabel();

form?.addEventListener("input", noteChange);

// A draft that arrived late would wipe out the reason for a refusal.
form?.addEventListener("submit", async (event) => {
  if (!sending) return;
  event.preventDefault();
  await sending;
  form.requestSubmit(event.submitter);
});

form?.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !event.target.matches("input")) return;
  const own = event.target.closest("[data-enter]")?.querySelector("button");
  if (own || event.target.type === "search") event.preventDefault();
  own?.click();
});

// A file may be dropped anywhere. Left alone, the browser would open it in place of the page.
addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  const input = event.target.closest?.(".file")?.querySelector("input") ?? form?.querySelector("[type=file]");
  if (!input) return;
  const first = new DataTransfer();
  first.items.add(event.dataTransfer.files[0]);
  input.files = first.files;
  if (input.name === "bids" && form.elements.source) form.elements.source.value = "file";
  noteChange({ target: input });
});

// Many cells that are pasted into one of the grid's go to the box that takes them.
document.querySelector(".typed")?.addEventListener("paste", (event) => {
  const text = event.clipboardData.getData("text");
  if (!/\t.*\n./s.test(text) || form.elements.pasted.value) return;
  event.preventDefault();
  form.elements.source.value = "paste";
  form.elements.pasted.value = text;
  form.elements.pasted.focus();
  noteChange({});
});
