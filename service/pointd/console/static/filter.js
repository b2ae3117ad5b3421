// Filters the overview's telescopes, on this page and on each fresh copy of it.

const filter = document.getElementById("filter");
const onlyAttention = document.getElementById("only-attention");

function applyFilter(page) {
  const words = filter.value.toLowerCase().split(/\s+/);
  const groups = [...page.querySelectorAll("#telescopes tbody")];
  for (const group of groups) {
    const named = words.every((word) => group.dataset.names.toLowerCase().includes(word));
    group.hidden = !named || (onlyAttention.checked && !("attention" in group.dataset));
  }
  const shown = groups.filter((group) => !group.hidden).length;
  const count = document.getElementById("shown");
  const text = shown < groups.length ? `${shown} of ${groups.length} shown` : "";
  if (count.textContent !== text) count.textContent = text;
}

for (const input of [filter, onlyAttention]) input.addEventListener("input", () => applyFilter(document));
addEventListener("pointd-fresh-page", (event) => applyFilter(event.detail));
document.getElementById("filters").hidden = false;
applyFilter(document);
