// Search reads each page to quote from it, which a browser forbids when the pages are files.
if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;

// Show a tour one step at a time. Without this script, its steps stand one under another.
document.addEventListener("DOMContentLoaded", () => {
  for (const tour of document.querySelectorAll(".tour")) {
    const steps = [...tour.querySelectorAll(".tour-step")];
    const bar = document.createElement("div");
    let current = 0;

    const addButton = (by) => {
      const button = document.createElement("button");
      button.type = "button";
      button.className = "button";
      button.addEventListener("click", () => {
        show((current + by + steps.length) % steps.length);
        steps[current].querySelector(".tour-title").focus({ preventScroll: true });
        tour.scrollIntoView({ behavior: "instant" });
      });
      return bar.appendChild(button);
    };
    const back = addButton(-1);
    const next = addButton(1);

    const show = (place) => {
      current = place;
      steps.forEach((step, other) => (step.hidden = other !== place));
      back.textContent = "Back";
      back.disabled = place === 0;
      next.textContent = place === steps.length - 1 ? "Start again" : "Next step";
    };

    bar.className = "buttons";
    tour.append(bar);
    show(0);
  }
});

// A lesson can be printed, or saved as a PDF, with whatever the reader has unfolded.
document.addEventListener("DOMContentLoaded", () => {
  const button = document.createElement("button");
  button.type = "button";
  button.className = "button";
  button.textContent = "Print or save as PDF";
  button.addEventListener("click", () => print());
  document.querySelector(".above-lesson")?.append(button);
});
