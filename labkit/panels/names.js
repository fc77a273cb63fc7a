// ipywidgets can give a picture no alt text and a slider no name, so a screen reader would find
// neither. This copies them from the panel's own words, whenever any part of it is drawn again.
const panel = this.closest(".labkit-panel");
const name = () => {
  const alt = panel.querySelector("[data-alt]")?.dataset.alt;
  if (alt) panel.querySelector("img.widget-image")?.setAttribute("alt", alt);
  for (const slider of panel.querySelectorAll(".widget-slider")) {
    const label = slider.querySelector(".widget-label").textContent;
    slider.querySelector("[role=slider]")?.setAttribute("aria-label", label);
    slider.querySelector(".widget-readout").setAttribute("role", "textbox");
    slider.querySelector(".widget-readout").setAttribute("aria-label", label);
  }
};
if (panel) {
  new MutationObserver(name).observe(panel, { childList: true, subtree: true });
  name();
}
