// Shows one step at a time. Without scripts, all of them stay visible.
const steps = document.querySelectorAll(".step");
const [back, slider, next] = ["back", "slider", "next"].map((id) => document.getElementById(id));

// A button that is disabled would lose the focus.
function show(wanted) {
  const position = Math.min(Math.max(wanted, 0), steps.length - 1);
  slider.value = position;
  steps.forEach((step, at) => (step.hidden = at !== position));
  back.ariaDisabled = position === 0;
  next.ariaDisabled = position === steps.length - 1;
}

back.addEventListener("click", () => show(slider.valueAsNumber - 1));
next.addEventListener("click", () => show(slider.valueAsNumber + 1));
slider.addEventListener("input", () => show(slider.valueAsNumber));
document.querySelector(".controls").hidden = false;
show(0);
// After Back, the browser puts the slider where it was, once this script has run.
addEventListener("pageshow", () => setTimeout(() => show(slider.valueAsNumber)));
