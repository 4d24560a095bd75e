// What the pages need on a narrow screen. book.css has the styles.
"use strict";

const SCROLLING = [
  "pre",
  "div.math",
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
}

// Printed sentences may wrap, but wrapping would shuffle the columns of a printed table.
function letSentencesWrap(output) {
  if (!/\S {2,}\S|^ +\S/m.test(output.textContent)) output.classList.add("sentences");
}

// A box has a bar of arrows down its right side for as long as there is more to see there.
function cueScrolling(box) {
  const update = () => {
    const bar = box.classList.contains("has-more") ? box.offsetWidth - box.clientWidth : 0;
    const isCut = box.scrollWidth > box.clientWidth + bar + 1;
    const hidden = box.scrollWidth - box.clientWidth - box.scrollLeft;
    box.classList.toggle("has-more", isCut && hidden > bar + 1);
    if (isCut) box.tabIndex = 0; // So that the arrow keys can scroll it.
  };
  box.addEventListener("scroll", update, { passive: true });
  return update;
}

document.addEventListener("DOMContentLoaded", () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  all("article figure img").forEach(frameFigure);
  all("div.cell_output pre").forEach(letSentencesWrap);
  all("a.btn-download-source-button").forEach((link) => (link.download = ""));

  const updates = all(`article :is(${SCROLLING})`).map(cueScrolling);
  const updateAll = () => updates.forEach((update) => update());
  new ResizeObserver(() => requestAnimationFrame(updateAll)).observe(all("article")[0]);
  window.addEventListener("load", async () => {
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    updateAll();
  });

  // The drawer of contents would otherwise stay open over the section that was chosen from it.
  document.addEventListener("click", (event) => {
    event.target.closest("dialog[open] a[href^='#']")?.closest("dialog").close();
  });
});
