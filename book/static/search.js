// Ranks the ENTRIES of searchindex.js, which support/publishing/website/search.py describes.
// Lunr finds and scores them. This file adds the spellings, and puts explanations first.
"use strict";

// A word may have parts, as in "R-hat", "pm.sample" or "target_accept".
const WORD = /[\p{L}\p{N}]+(?:[-‐‑–_.'’][\p{L}\p{N}]+)*/gu;

// The book and the query are both brought to one spelling, which no reader sees.
const SPELLINGS = [
  [/(?<start>[a-z]{3}[iy])s(?<end>e[ds]?|ing|ations?)$/, "$<start>z$<end>"],
  [/center(?<end>ed|ing)$/, "centr$<end>"],
  [/center/, "centre"],
  [/(?<start>col|behavi|neighb|fav)our/, "$<start>or"],
  [/parametriz/, "parameteriz"],
  [/^grey/, "gray"],
];

// Sections and pages that mostly repeat or list what the others explain.
const SECONDARY_SECTION = /^(Summary|Further reading|Exercises|References)$/;
const SECONDARY_PAGE = /\/(bibliography|credits|exam|instructors|replication)\.html$/;

const parts = (word) =>
  word
    .toLowerCase()
    .replace(/['’]s$/, "")
    .normalize("NFD")
    .replace(/\p{M}/gu, "")
    .split(/[^\p{L}\p{N}]+/u)
    .map((part) => SPELLINGS.reduce((text, [from, to]) => text.replace(from, to), part));

const stem = (word) => lunr.stemmer(new lunr.Token(word)).toString();
const isStopWord = (word) => !lunr.stopWordFilter(word.toLowerCase());
const words = (text) => text.match(WORD) ?? [];

// The terms by which a word is found: each of its parts, and all of them run together.
const knownWords = new Map();
function termsOf(word) {
  if (!knownWords.has(word)) {
    const pieces = parts(word);
    knownWords.set(word, [...new Set([pieces.join(""), ...pieces].map(stem))]);
  }
  return knownWords.get(word);
}

const termsIn = (text) => words(text).flatMap(termsOf);

// The parts of a text's words that carry its meaning. "What is an m-array?" gives m and array.
function keywords(text) {
  const all = words(text);
  const meaningful = all.filter((word) => !isStopWord(word));
  return (meaningful.length ? meaningful : all).flatMap(parts);
}

// Names with the same key are the same name, whatever their hyphens, spaces, case or spelling.
const key = (name) => stem(keywords(name).join(""));

// "Leslie and Lefkovitch matrices (LLM)" is also known by each side, and by what is in brackets.
const namesOf = (title) => [title.replace(/\(.*\)/, ""), ...title.split(/[()]|, | and /)];

class BookSearch {
  constructor(entries) {
    this.entries = entries;
    const builder = new lunr.Builder(); // Its pipeline is empty, since we give it finished terms.
    builder.field("title", { boost: 6 });
    builder.field("chapter");
    builder.field("prose");
    builder.field("code", { boost: 0.3 });
    entries.forEach((entry, id) => {
      const fields = { title: entry.title, chapter: entry.chapter, prose: "", code: "" };
      for (const [, text, isCode] of entry.passages) fields[isCode ? "code" : "prose"] += `${text} `;
      const document = { id };
      for (const [field, content] of Object.entries(fields)) document[field] = termsIn(content);
      builder.add(document);
    });
    this.index = builder.build();
  }

  // Returns the results in order, and whether they have every word of the query.
  find(query) {
    const wanted = keywords(query);
    const runs = runsOf(wanted);
    let matches = this.lookUp(runs, {});
    if (!matches.length) matches = this.lookUp(runs, { wildcard: lunr.Query.wildcard.TRAILING });
    if (!matches.length) matches = this.lookUp(runs, { editDistance: 1 });

    const explanations = this.explanationsOf(key(query));
    for (const match of matches) {
      const found = runs.filter((run) => match.terms.has(run.term));
      const covered = new Set(found.flatMap((run) => run.positions));
      match.isComplete = covered.size === wanted.length || explanations.includes(match.entry);
    }
    const isComplete = matches.some((match) => match.isComplete);
    if (isComplete) matches = matches.filter((match) => match.isComplete);
    for (const entry of explanations) {
      if (!matches.some((match) => match.entry === entry)) {
        matches.push({ entry, score: 0, terms: new Set() });
      }
    }

    const phrase = wanted.map(stem).join(" ");
    for (const match of matches) {
      const place = explanations.indexOf(match.entry);
      if (place >= 0) match.tier = place;
      else if (match.entry.kind === "api") match.tier = explanations.length + 1;
      else match.tier = explanations.length;
      Object.assign(match, bestPassage(match, phrase));
      if (match.hasPhrase) match.score *= 2;
      if (match.entry.kind === "term") match.score *= 1.5;
      if (SECONDARY_SECTION.test(match.entry.title)) match.score *= 0.3;
      if (SECONDARY_PAGE.test(match.entry.page)) match.score *= 0.5;
    }
    matches.sort((a, b) => a.tier - b.tier || b.score - a.score);
    return { matches, isComplete };
  }

  lookUp(runs, options) {
    const isExact = !Object.keys(options).length;
    const usable = runs.filter((run) => isExact || run.term.length > 3);
    if (!usable.length) return [];
    const results = this.index.query((query) => {
      for (const { term, positions } of usable) {
        query.term(term, { boost: positions.length ** 2, ...options });
      }
    });
    return results.map((result) => ({
      entry: this.entries[result.ref],
      score: result.score,
      terms: new Set(Object.keys(result.matchData.metadata)),
    }));
  }

  // The glossary's entries with this name, each followed by the sections that teach it.
  explanationsOf(wantedKey) {
    if (!wantedKey) return [];
    const terms = this.entries.filter((entry) => entry.kind === "term");
    const isWanted = (name) => key(name) === wantedKey;
    const named = terms.filter((term) => namesOf(term.title).some(isWanted));
    const alsoNamed = terms.filter((term) => term.other_names.some(isWanted));
    const explanations = [...named, ...alsoNamed].flatMap((term) => [
      term,
      ...term.taught_in.flatMap((address) =>
        this.entries.filter((entry) => `${entry.page}#${entry.anchor}`.endsWith(`/${address}`)),
      ),
    ]);
    return [...new Set(explanations)];
  }
}

// Each keyword, and each run of two or three as one term, so that "r hat" finds "R-hat".
function runsOf(wanted) {
  const runs = [];
  for (let start = 0; start < wanted.length; start++) {
    const positions = [];
    for (let end = start; end < Math.min(start + 3, wanted.length); end++) {
      positions.push(end);
      runs.push({ term: stem(wanted.slice(start, end + 1).join("")), positions: [...positions] });
    }
  }
  return runs;
}

// The passage that has the most of the query: the first such, and prose before code.
function bestPassage({ entry, terms }, phrase) {
  let best = { passage: entry.passages[0], hasPhrase: false, merit: 0 };
  for (const passage of entry.passages) {
    const [, text, isCode] = passage;
    const found = new Set(termsIn(text).filter((term) => terms.has(term))).size;
    if (!found) continue;
    const hasPhrase = phrase.includes(" ") && keywords(text).map(stem).join(" ").includes(phrase);
    const merit = found + (hasPhrase ? 10 : 0) + (isCode ? 0 : 0.5);
    if (merit > best.merit) best = { passage, hasPhrase, merit };
  }
  return best;
}
