// Shows the frame that an explorer's controls name. docs/site/explorers.py drew them all.
for (const explorer of document.querySelectorAll(".explorer")) {
  const controls = [...explorer.querySelectorAll("input, select")];
  const show = () => {
    for (const slider of explorer.querySelectorAll("input")) {
      const value = JSON.parse(slider.dataset.stops)[slider.value];
      slider.nextElementSibling.value = value;
      slider.setAttribute("aria-valuetext", value);
    }
    const place = controls.map((control) => control.selectedIndex ?? control.value);
    explorer.querySelector("img").src = `${explorer.dataset.frames}/${place.join("-")}.webp`;
  };
  explorer.addEventListener("input", show);
  window.addEventListener("pageshow", show); // a browser may restore the controls' old values
}
