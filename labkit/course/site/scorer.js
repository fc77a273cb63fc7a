// The order of search results. Sphinx gives most pages that have the words the same score, so we
// put a heading before a mention, and a lesson or a method's manual before a table of evidence.
var Scorer = {
  score: ([page, title, anchor, description, score, file, kind]) => {
    if (kind === "title" && anchor) return score + 8;
    if (kind === "object" && score > 15) return score + 4; // The whole of a public name.
    if (/^\d\d_/.test(page)) return score + 3;
    if (page.startsWith("docs/methods/")) return score + 2;
    // A page of many entries is of use only at the entry, which is listed by itself.
    if (/^(glossary|reading|docs\/(findings|reference|validation|teaching\/))/.test(page)) {
      return Math.min(score, 4);
    }
    return score;
  },
  // Sphinx's own weights, which a scorer must repeat.
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
