// How search ranks what it finds. An exact name comes first, then the pages that explain, and last
// a method whose name is a plain word: who asks for "AIC" wants the page on choosing a model.
var Scorer = {
  score: ([page, title, anchor, , score]) => {
    if (page.startsWith("docs/")) return score + 15;
    if (page.startsWith("notebooks/")) return score + 10;
    const isPlainMethod = /\.[A-Z]\w*\.[a-z]+$/.test(anchor);
    return isPlainMethod ? Math.min(score, 4) : score;
  },
  objNameMatch: 120,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
