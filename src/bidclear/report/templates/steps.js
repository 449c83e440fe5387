// Shows one step at a time. Without scripts, all of them stay visible.
const steps = document.querySelectorAll(".step");
const [back, slider, next] = ["back", "slider", "next"].map((id) => document.getElementById(id));

function show(position) {
  slider.value = position;
  steps.forEach((step, at) => (step.hidden = at !== position));
  back.disabled = position === 0;
  next.disabled = position === steps.length - 1;
}

back.addEventListener("click", () => show(slider.valueAsNumber - 1));
next.addEventListener("click", () => show(slider.valueAsNumber + 1));
slider.addEventListener("input", () => show(slider.valueAsNumber));
document.querySelector(".controls").hidden = false;
show(0);
