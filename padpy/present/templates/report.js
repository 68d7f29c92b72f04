// Filtering, sorting and saving a report's tables. FACTS has each entry's metadata, as positions in a list of texts.
const VERDICTS = ["ok", "caution", "suspect", "failed"];
const spaced = text => ` ${text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replace(/[^\p{L}\p{N}]+/gu, " ").trim()}`;
const facts = FACTS.texts.map(([column, text]) => [spaced(column), spaced(text)]);

// Each is a word or "some words", which may follow a column's name and a colon.
function termsOf(wanted) {
  return [...wanted.matchAll(/(?:([\p{L}\w]+):)?(?:"([^"]*)"?|(\S+))/gu)].map(([, column, quoted, word]) => (
    {column: column && spaced(column), text: spaced(quoted ?? word), whole: quoted !== undefined}
  ));
}

// A word matches the start of a word, so that "tree" finds trees and no streets.
function matches({column, text, whole}, known) {
  if (!column && !whole && VERDICTS.includes(text.trim())) column = " verdict";
  return known.some(([name, value]) => (!column || name === column) && `${value} `.includes(whole ? `${text} ` : text));
}

// A spreadsheet would run text that starts like a formula.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const inert = /^\s*[-=+@]/.test(value) && !/^[-+\d._]+$/.test(value) ? `'${value}` : value;
  return `"${inert.replaceAll('"', '""')}"`;
}

function filterByText(section, wanted) {
  for (const body of section.querySelectorAll("tbody")) {
    const known = [...body.querySelectorAll("td")].map(cell => ["", spaced(cell.textContent)]);
    body.hidden = !wanted.split(/\s+/).every(word => matches({text: spaced(word)}, known));
  }
}

function makeBrowsable(section) {
  const {columns, rows} = JSON.parse(section.querySelector("script").textContent);
  const [input, idList] = section.querySelectorAll("input"), status = section.querySelector("[role=status]");
  const lines = new Map([...section.querySelectorAll("tbody")].map((body, at) => {
    const own = rows[at].cells.flatMap((cell, column) => typeof cell === "string" ? [[spaced(columns[column]), spaced(cell)]] : []);
    return [body, {...rows[at], own}];
  }));
  const shown = () => [...section.querySelectorAll("tbody:not([hidden])")].map(body => lines.get(body));
  const ids = () => [...new Set(shown().flatMap(line => line.matching))];

  function filter() {
    const terms = termsOf(input.value);
    for (const [body, line] of lines) {
      const open = terms.filter(term => !matches(term, line.own));
      line.matching = line.ids.filter(id => open.every(term => matches(term, FACTS.entries[id].map(at => facts[at]))));
      body.hidden = !line.matching.length;
    }
    const count = ids().length;
    status.textContent = `${shown().length} of ${lines.size} rows, ${count} ${count === 1 ? "entry" : "entries"}`;
    idList.hidden = true;
  }
  input.addEventListener("input", filter);
  filter();

  section.querySelector("button.save").addEventListener("click", () => {
    const text = [columns, ...shown().map(line => line.cells)].map(row => `${row.map(csvCell).join(",")}\r\n`).join("");
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob(["\ufeff", text], {type: "text/csv"}));  // the mark tells Excel of UTF-8
    link.download = columns.includes("ipm_id") ? "entries.csv" : "species.csv";
    link.click();
  });
  section.querySelector("button.copy").addEventListener("click", async () => {
    idList.value = `[${ids().map(id => JSON.stringify(id)).join(", ")}]`;
    idList.hidden = false;
    idList.select();
    try {
      await navigator.clipboard.writeText(idList.value);
      status.textContent = "Copied. Paste the list into db.subset(…).";
    } catch {
      status.textContent = "Copy the list below, and paste it into db.subset(…).";
    }
  });
}

for (const section of document.querySelectorAll("section.table")) {
  const table = section.querySelector("table");
  const headers = [...section.querySelectorAll("th")];
  if (section.querySelector("script")) makeBrowsable(section);
  else section.querySelector("input")?.addEventListener("input", ({target}) => filterByText(section, target.value));
  headers.forEach((header, column) => header.addEventListener("click", () => {
    const direction = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    headers.forEach(other => other.removeAttribute("aria-sort"));
    header.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    table.append(...[...table.tBodies].sort((first, second) => {
      const [a, b] = [first, second].map(body => body.rows[0].cells[column]);
      if (!a.textContent || !b.textContent) return !a.textContent - !b.textContent;  // empty cells stay last
      const difference = (a.dataset.value ?? a.textContent) - (b.dataset.value ?? b.textContent);
      return direction * (Number.isNaN(difference) ? a.textContent.localeCompare(b.textContent) : difference);
    }));
  }));
}

// Many browsers hide scroll bars, so a line says when there are rows below.
for (const more of document.querySelectorAll(".more")) {
  const box = more.previousElementSibling;
  const update = () => { more.style.visibility = box.scrollHeight - box.scrollTop > box.clientHeight + 2 ? "visible" : "hidden"; };
  box.addEventListener("scroll", update);
  new ResizeObserver(update).observe(box.firstElementChild);
}

// A species shows its own entries alone, however they have been sorted.
for (const link of document.querySelectorAll('a[href^="#species-"]')) {
  link.addEventListener("click", () => {
    const first = document.querySelector(link.hash), input = first.closest("section").querySelector("input");
    input.value = `${first.rows[0].cells[1].textContent ? "species" : "ipm_id"}:"${link.textContent.replaceAll('"', " ")}"`;
    input.dispatchEvent(new Event("input"));
  });
}

const reason = document.querySelector("#reason");
document.addEventListener("focusin", ({target}) => { reason.textContent = target.matches("td[title]") ? target.title : ""; });
document.addEventListener("focusout", () => { reason.textContent = ""; });
document.addEventListener("keydown", ({key}) => { if (key === "Escape") reason.textContent = ""; });
