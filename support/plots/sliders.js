{
  const figure = document.currentScript.closest(".slider-figure");
  const sliders = figure.querySelectorAll("input");
  const readout = figure.querySelector(".slider-readout");
  const readouts = JSON.parse(readout.dataset.readouts);

  const show = () => {
    let position = 0; // The last slider counts fastest, as in Python's itertools.product.
    for (const slider of sliders) {
      const texts = JSON.parse(slider.dataset.texts);
      position = position * texts.length + slider.valueAsNumber;
      slider.setAttribute("aria-valuetext", texts[slider.value]);
      slider.previousElementSibling.textContent = texts[slider.value];
    }
    for (const layer of figure.querySelectorAll("[data-positions]")) {
      const belongs = layer.dataset.positions.split(" ").includes(String(position));
      layer.setAttribute("display", belongs ? "inline" : "none");
    }
    readout.textContent = readouts[position];
  };

  show();
  figure.addEventListener("input", show);
  figure.querySelector(".slider-live").hidden = false;
  figure.classList.add("slider-ready");
}
