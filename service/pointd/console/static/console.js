// Comforts for every page. Each page works without them.

function offerThemes() {
  const root = document.documentElement;
  const button = document.getElementById("theme");
  const system = matchMedia("(prefers-color-scheme: dark)");
  const isDark = () => (root.dataset.theme === "auto" ? system.matches : root.dataset.theme === "dark");
  const label = () => (button.textContent = isDark() ? "Light theme" : "Dark theme");

  button.addEventListener("click", () => {
    root.dataset.theme = isDark() ? "light" : "dark";
    // The server reads it, so that no page at night begins with a white flash.
    document.cookie = `pointd_theme=${root.dataset.theme}; path=/; max-age=31536000; samesite=lax`;
    for (const source of document.querySelectorAll("source[data-when-dark]")) {
      source.media = isDark() ? source.dataset.whenDark : "not all";
    }
    label();
  });
  system.addEventListener("change", label);
  label();
  button.hidden = false;
}

function foldOnAPhone(button) {
  button.addEventListener("click", () => (button.ariaExpanded = String(button.ariaExpanded !== "true")));
}

function sendOnce(form) {
  const status = form.querySelector(".busy");
  form.addEventListener("submit", (event) => {
    if (form.ariaBusy === "true") event.preventDefault();
    form.ariaBusy = "true";
    status.textContent = form.dataset.busy;
  });
  // After Back, Escape or an edit, the form must be usable again.
  const release = () => {
    form.ariaBusy = "false";
    status.textContent = "";
  };
  addEventListener("pageshow", release);
  addEventListener("keydown", (event) => event.key === "Escape" && release());
  form.addEventListener("input", release);
}

function refuseLargeFiles(input) {
  const most = Number(input.dataset.mostBytes);
  input.addEventListener("change", () => {
    input.setCustomValidity(input.files[0]?.size > most ? `The file is over the limit of ${most / 2 ** 20} MiB.` : "");
  });
}

function showWithItsModel(list) {
  const model = document.getElementById(list.dataset.chosenBy);
  const update = () => (list.hidden = model.value !== list.dataset.model);
  model.addEventListener("change", update);
  update();
}

function giveWayToNamedTerms(tick) {
  const { model, terms } = tick.form.elements;
  for (const field of [model, terms]) field.addEventListener("input", () => (tick.checked = false));
}

function eitherSmoothOrAuto(form) {
  const { smooth, auto } = form.elements;
  smooth.addEventListener("input", () => (auto.checked = false));
  auto.addEventListener("input", () => (smooth.checked = false));
}

function reportOn(figure) {
  const image = figure.querySelector("img");
  const update = () => {
    figure.dataset.state = !image.complete ? "drawing" : image.naturalWidth ? "drawn" : "failed";
    // Only the browser knows which theme it is showing.
    if (image.currentSrc) for (const link of figure.querySelectorAll("a")) link.href = image.currentSrc;
  };
  image.addEventListener("load", update);
  image.addEventListener("error", update);
  update();
}

offerThemes();
document.querySelectorAll("#menu").forEach(foldOnAPhone);
document.querySelectorAll("form[data-busy]").forEach(sendOnce);
document.querySelectorAll("input[data-most-bytes]").forEach(refuseLargeFiles);
document.querySelectorAll("details[data-model]").forEach(showWithItsModel);
document.querySelectorAll("input[name=active_terms]").forEach(giveWayToNamedTerms);
document.querySelectorAll("form#fit").forEach(eitherSmoothOrAuto);
document.querySelectorAll("figure.plot").forEach(reportOn);
