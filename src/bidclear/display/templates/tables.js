// Lets each table be sorted and searched. Without scripts, all rows show in their own order.
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().replace(/\s+/g, " ").trim();
const numberIn = (text) => parseFloat(text.replaceAll(",", "").replace(/^(-?)[^\d-]*/, "$1")) || 0;
const MOST_UNPACKED = 200; // rows that a search adds to those in the page
const NOUNS = { winner: "bidder", result: "item" }; // what a column names, where its title differs

// An entry is a row's `texts`, its `names` to search as [column, text], and its `row` if it is in the page.
async function unpack(text) {
  const bytes = new Blob([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))]);
  const rows = await new Response(bytes.stream().pipeThrough(new DecompressionStream("gzip"))).json();
  return rows.map((texts) => ({ texts, names: [0, 1].map((column) => [column, plain(texts[column])]) }));
}

function entryOf(row, isAccount) {
  const cells = [...row.cells];
  const named = isAccount ? cells.slice(0, 2) : [...row.querySelectorAll(".name, .tag")];
  const names = named.map((each) => [each.closest("td, th").cellIndex, plain(each.textContent)]);
  const texts = cells.map((cell) => (isAccount ? cell.firstChild : cell.lastChild)?.textContent ?? "");
  return { row, texts, names: names.length ? names : [[0, plain(row.textContent)]] };
}

function newRow(texts) {
  const row = document.createElement("tr");
  for (const text of texts) row.insertCell().textContent = text;
  return row;
}

// Lowest for the row's own name in full, then another name in full, a beginning, and any other part.
// Sentences call the bidder named 7 "bidder 7", so a column's noun may come before the name.
function distance({ names }, wanted, nouns) {
  const each = names.flatMap(([column, name], at) => {
    const noun = `${nouns[column]} `;
    const forms = wanted.startsWith(noun) ? [name, noun + name] : [name];
    return forms.map((form) => {
      if (form === wanted) return at ? 1 : 0;
      return form.startsWith(wanted) ? 2 : form.includes(wanted) ? 3 : Infinity;
    });
  });
  return Math.min(...each);
}

for (const listing of document.querySelectorAll(".listing")) {
  const body = listing.querySelector("tbody");
  const heads = [...listing.querySelectorAll("th")];
  const nouns = heads.map((head) => plain(head.textContent)).map((title) => NOUNS[title] ?? title);
  const isAccount = Boolean(listing.querySelector(".accounts"));
  const own = [...body.rows].map((row) => entryOf(row, isAccount));
  let found = own;
  let sorted = (entries) => entries;

  // Says whether every entry that was found is shown.
  function show(entries) {
    let room = MOST_UNPACKED;
    body.replaceChildren();
    for (const { row, texts } of entries) if (row || room-- > 0) body.append(row ?? newRow(texts));
    listing.querySelector(".scroll").scrollTop = 0;
    return room >= 0;
  }

  heads.forEach((head, column) => {
    const button = Object.assign(document.createElement("button"), { type: "button" });
    button.append(...head.childNodes);
    head.append(button);
    const isNumber = head.classList.contains("number");
    button.addEventListener("click", () => {
      const falls = head.ariaSort ? head.ariaSort === "ascending" : isNumber;
      heads.forEach((each) => (each.ariaSort = null));
      head.ariaSort = falls ? "descending" : "ascending";
      sorted = (entries) =>
        entries
          .map((entry) => [(isNumber ? numberIn : String)(entry.texts[column] ?? ""), entry])
          .sort(([a], [b]) => (isNumber ? a - b : byName(a, b)) * (falls ? -1 : 1))
          .map(([, entry]) => entry);
      show(sorted(found));
    });
  });

  const finding = listing.querySelector(".finding");
  if (!finding) continue;
  const [box, count] = finding.children;
  const packed = listing.querySelector(".packed");
  let others;
  box.addEventListener("input", async () => {
    const every = own.concat(packed ? await (others ??= unpack(packed.textContent)) : []);
    const wanted = plain(box.value);
    for (const entry of every) entry.distance = wanted ? distance(entry, wanted, nouns) : 0;
    found = wanted ? every.filter((entry) => entry.distance < Infinity) : own;
    const isWhole = show([...sorted(found)].sort((a, b) => a.distance - b.distance));
    count.value = wanted && `${found.length.toLocaleString("en")} of ${every.length.toLocaleString("en")}`;
    if (!isWhole) count.value += ". Type more to see the rest.";
  });
  finding.hidden = false;
}
