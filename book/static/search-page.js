// Shows the results of search.js. What the reader typed is only ever set as text.
"use strict";

const MOST_SHOWN = 30;
const MOST_SHOWN_FROM_THE_API = 10;
const EXCERPT_LENGTH = 260;

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

// Text and `mark` elements. Where the whole of "R-hat" was found, a lone "R" is not marked.
function marked(text, terms) {
  const pieces = [];
  let end = 0;
  for (const { 0: word, index } of text.matchAll(WORD)) {
    if (!termsOf(word).some((term) => terms.has(term) && (term.length > 1 || terms.size === 1))) {
      continue;
    }
    pieces.push(text.slice(end, index), element("mark", "", word));
    end = index + word.length;
  }
  return [...pieces, text.slice(end)];
}

// A stretch of a long passage, in whole words, from a little before the first word that was found.
function excerpt(passage, terms) {
  const text = passage.replace(/\s+/g, " ").trim();
  if (text.length <= 1.5 * EXCERPT_LENGTH) return text;
  const [before] = marked(text, terms);
  const firstFound = before.length < text.length ? before.length : 0;
  const start = firstFound < 100 ? 0 : text.lastIndexOf(" ", firstFound - 60) + 1;
  const end = text.indexOf(" ", start + EXCERPT_LENGTH);
  return (start ? "… " : "") + (end < 0 ? text.slice(start) : `${text.slice(start, end)} …`);
}

function listItem({ entry, terms, passage }) {
  const [anchor, text] = passage ?? [entry.anchor, ""];
  const isAboutIt = entry.kind !== "section" || marked(entry.title, terms).length > 1;
  const link = element("a", "", entry.title);
  link.href = `${entry.page}#${isAboutIt ? entry.anchor : anchor}`;
  const item = element(
    "li",
    "",
    link,
    element("span", "chapter", entry.chapter),
    element("p", "excerpt", ...marked(excerpt(text, terms), terms)),
  );
  item.dataset.kind = entry.kind;
  return item;
}

function show(search, query) {
  const { matches, isComplete } = search.find(query);
  const isApi = (match) => match.entry.kind === "api";
  const shown = [
    ...matches.filter((match) => !isApi(match)).slice(0, MOST_SHOWN),
    ...matches.filter(isApi).slice(0, MOST_SHOWN_FROM_THE_API),
  ];
  document.querySelector("ul.search").replaceChildren(...shown.map(listItem));

  let status = `${matches.length} ${matches.length === 1 ? "place has" : "places have"} “${query}”.`;
  if (!query.trim()) status = "Type a term, or paste the last line of an error message.";
  else if (!matches.length) status = `Nothing in the book has “${query}”. Try another word for it.`;
  else if (!isComplete) status = `No place has exactly “${query}”. These come nearest.`;
  else if (shown.length < matches.length) status += ` These are the best ${shown.length}.`;
  document.getElementById("search-status").textContent = status;
}

const box = document.querySelector(".bd-search-container input[type=search]");
box.value = new URLSearchParams(location.search).get("q") ?? "";
if (!box.value) box.focus();
document.getElementById("search-status").textContent = "Searching…";

// The index takes a moment to build, so the page is drawn first.
setTimeout(() => {
  const search = new BookSearch(ENTRIES);
  const update = () => {
    history.replaceState(null, "", `?q=${encodeURIComponent(box.value)}`);
    show(search, box.value);
  };
  let waiting;
  box.addEventListener("input", () => {
    clearTimeout(waiting);
    waiting = setTimeout(update, 250);
  });
  box.form.addEventListener("submit", (event) => {
    event.preventDefault();
    update();
  });
  show(search, box.value);
}, 20);
