// Lets each table be sorted and searched. Without scripts, all rows show in their own order.
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

for (const listing of document.querySelectorAll(".listing")) {
  const body = listing.querySelector("tbody");
  const rows = [...body.rows];
  const heads = [...listing.querySelectorAll("th")];
  heads.forEach((head, column) => {
    const button = document.createElement("button");
    button.append(...head.childNodes);
    head.append(button);
    const isNumber = head.classList.contains("number");
    button.addEventListener("click", () => {
      const falls = head.ariaSort ? head.ariaSort === "ascending" : isNumber;
      heads.forEach((each) => (each.ariaSort = null));
      head.ariaSort = falls ? "descending" : "ascending";
      const keyed = rows.map((row) => {
        const text = row.cells[column].lastChild?.textContent ?? "";
        return [isNumber ? parseFloat(text.replaceAll(",", "")) || 0 : text, row];
      });
      keyed.sort(([a], [b]) => (isNumber ? a - b : byName(a, b)) * (falls ? -1 : 1));
      body.replaceChildren();
      for (const [, row] of keyed) body.append(row);
    });
  });

  const finding = listing.querySelector(".finding");
  if (!finding) continue;
  const [box, count] = finding.children;
  let texts;
  box.addEventListener("input", () => {
    const named = (row) => [...row.querySelectorAll(".name, .tag")].map((cell) => cell.textContent);
    texts ??= rows.map((row) => plain(named(row).join("\n") || row.textContent));
    const wanted = plain(box.value.trim());
    rows.forEach((row, at) => (row.hidden = !texts[at].includes(wanted)));
    const found = rows.filter((row) => !row.hidden).length;
    count.value = wanted && `${found.toLocaleString("en")} of ${rows.length.toLocaleString("en")}`;
  });
  finding.hidden = false;
}
