// Lets each table be sorted and searched. Without scripts, all rows show in their own order.
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

// Each packed row's cells, behind the text to search.
async function unpack(text) {
  const bytes = new Blob([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))]);
  const rows = await new Response(bytes.stream().pipeThrough(new DecompressionStream("gzip"))).json();
  return rows.map((cells) => [plain(`${cells[0]}\n${cells[1]}`), cells]);
}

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
  const packed = listing.querySelector(".packed");
  const isShort = listing.querySelector(".accounts");
  let texts, others, added = [];
  box.addEventListener("input", async () => {
    const cells = (row) => (isShort ? [...row.cells].slice(0, 2) : [...row.querySelectorAll(".name, .tag")]);
    const named = (row) => cells(row).map((cell) => cell.textContent);
    texts ??= rows.map((row) => plain(named(row).join("\n") || row.textContent));
    const rest = packed ? await (others ??= unpack(packed.textContent)) : [];
    const wanted = plain(box.value.trim());
    rows.forEach((row, at) => (row.hidden = !texts[at].includes(wanted)));
    const more = wanted ? rest.filter(([text]) => text.includes(wanted)) : [];
    added.forEach((row) => row.remove());
    added = more.slice(0, 200).map(([, cells]) => {
      const row = body.insertRow();
      for (const text of cells) row.insertCell().textContent = text;
      return row;
    });
    const found = rows.filter((row) => !row.hidden).length + more.length;
    const all = (rows.length + rest.length).toLocaleString("en");
    count.value = wanted && `${found.toLocaleString("en")} of ${all}`;
    if (more.length > added.length) count.value += ". Type more to see the rest.";
  });
  finding.hidden = false;
}
