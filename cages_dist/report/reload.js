// A page from a file may not fetch, so it reloads. The browser restores the scroll position.
const folds = [...document.querySelectorAll("details")];
// Sections come and go during a run, and counts change, so a fold goes by its words.
const nameOf = (fold) =>
  (fold.closest("section").querySelector("h2").textContent + fold.firstElementChild.textContent)
    .replace(/[\d,]+/g, "");
for (const fold of folds) fold.open = (history.state || []).includes(nameOf(fold));
setInterval(() => {
  if (document.hidden || !getSelection().isCollapsed) return;
  history.replaceState(folds.filter((fold) => fold.open).map(nameOf), "");
  location.reload();
}, 4000);
