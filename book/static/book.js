// What the pages need on a narrow screen, or when opened from disk. book.css has the styles.
"use strict";

const SCROLLING = [
  "pre",
  "div.math",
  "div.math mjx-container",
  ".output.text_html",
  ".pst-scrollable-table-container",
  ".figure-frame",
].join(", ");

// At this share of a figure's drawn size, its smallest labels are 9 pixels high.
const SMALLEST_SCALE = 0.72;

// A figure shrinks with the screen only while it can be read. Below that, it scrolls.
function frameFigure(image) {
  const frame = document.createElement("div");
  frame.className = "figure-frame";
  const whole = image.closest("a") ?? image;
  whole.replaceWith(frame);
  frame.append(whole);
  const keepReadable = () => {
    const drawn = parseFloat(image.style.width) || image.naturalWidth;
    image.style.minWidth = `${Math.round(SMALLEST_SCALE * drawn)}px`;
  };
  keepReadable();
  image.addEventListener("load", keepReadable);
  frame.after(sizeButton(frame));
}

// A comparison across a figure needs all of it at once, however small its labels then are.
function sizeButton(frame) {
  const button = document.createElement("button");
  button.className = "figure-size";
  button.textContent = "Fit the figure to the screen";
  button.addEventListener("click", () => {
    const isWhole = frame.classList.toggle("whole");
    button.textContent = isWhole ? "Enlarge the figure" : "Fit the figure to the screen";
    cueScrolling([frame]);
  });
  return button;
}

// Printed sentences may wrap, but wrapping would shuffle the columns of a printed table.
function letSentencesWrap(output) {
  if (!/\S {2,}\S/.test(output.textContent)) output.classList.add("sentences");
}

// A box has a bar of arrows down its right side for as long as there is more to see there.
// Every box is measured without its bar, and all of them at once, so that the page is laid out once.
function cueScrolling(boxes) {
  boxes.forEach((box) => box.classList.remove("has-more"));
  const cut = boxes.filter((box) => box.scrollWidth > box.clientWidth + 1);
  const unseen = cut.filter((box) => box.scrollWidth > box.clientWidth + box.scrollLeft + 1);
  unseen.forEach((box) => box.classList.add("has-more"));
  cut.forEach((box) => (box.tabIndex = 0)); // So that the arrow keys can scroll it.
}

function cueAllScrolling() {
  cueScrolling([...document.querySelectorAll(`article :is(${SCROLLING})`)]);
}

// From disk, a browser shows a linked notebook as text. It will run the notebook's script, though,
// which hands the same text to `saveNotebook`.
function offerDownload(link) {
  link.download = "";
  if (location.protocol !== "file:") return;
  link.addEventListener("click", (event) => {
    event.preventDefault();
    const script = document.createElement("script");
    script.src = `${link.href}.js`;
    document.head.append(script);
  });
}

function saveNotebook(name, text) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "application/x-ipynb+json" }));
  link.download = name;
  link.click();
}

document.addEventListener("DOMContentLoaded", () => {
  const all = (selector) => document.querySelectorAll(selector);
  all("article figure > img, article figure > a > img").forEach(frameFigure);
  all("div.cell_output pre").forEach(letSentencesWrap);
  all("a[href$='.ipynb'][href*='_sources/']").forEach(offerDownload);
  all("div.citation").forEach((citation) => citation.setAttribute("role", "listitem"));

  // The article changes its size when the screen does, and when a solution is opened.
  const resizing = new ResizeObserver(() => requestAnimationFrame(cueAllScrolling));
  all("article").forEach((article) => resizing.observe(article));
});

window.addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  cueAllScrolling();
});

document.addEventListener(
  "scroll",
  ({ target }) => target.matches?.(SCROLLING) && cueScrolling([target]),
  { capture: true, passive: true },
);

// The drawer of contents would otherwise stay open over the section that was chosen from it.
document.addEventListener("click", (event) => {
  event.target.closest("dialog[open] a[href^='#']")?.closest("dialog").close();
});
