for (const choice of document.querySelectorAll("nav input")) {
  choice.addEventListener("change", () => {
    for (const view of document.querySelectorAll("[data-metric]")) view.hidden = view.dataset.metric !== choice.value;
  });
}
for (const divider of document.querySelectorAll(".slider input")) {
  divider.addEventListener("input", () => divider.parentElement.style.setProperty("--at", `${divider.value}%`));
}
