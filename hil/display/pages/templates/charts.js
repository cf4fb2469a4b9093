const charts = JSON.parse(document.getElementById("chart-data").textContent);
const views = new Map();

// One at a time, so that a long page answers at once. Printing cannot wait for a chart, so none
// is left until it is scrolled to.
addEventListener("DOMContentLoaded", async () => {
  for (const box of document.querySelectorAll(".chart")) {
    const {roots: [view]} = await Bokeh.embed.embed_item(charts[box.id], box.id);
    views.set(box, view);
    box.classList.add("drawn");
    box.dispatchEvent(new Event("drawn"));
    await new Promise((resume) => setTimeout(resume));
  }
});

// Bokeh follows a change of width only at the next frame, and printing gives it none. So each
// chart is laid out for the paper here, and a picture of it is printed in its place.
const PAPER = 690;  // px between the margins of A4
const onPaper = (node) => (node.closest(".halves") ? (PAPER - 24) / 2 : PAPER);
function picture(box, view) {
  // A range that opens on a part of the run is tagged with that part, and with the whole.
  const partial = [...view.model.references()].filter(({tags: [tag], start, end}) =>
    tag?.whole && start == tag.part[0] && end == tag.part[1]);
  const show = (which) => partial.forEach((range) => {
    const [start, end] = range.tags[0][which];
    range.setv({start, end});
  });
  show("whole");
  box.style.width = `${onPaper(box)}px`;
  view.compute_layout();
  const screen = Object.getOwnPropertyDescriptor(window, "devicePixelRatio");
  window.devicePixelRatio = 2;  // It sets the picture's resolution.
  const {canvas} = view.export("png");
  Object.defineProperty(window, "devicePixelRatio", screen);
  box.style.width = "";
  show("part");
  view.compute_layout();
  // As pixels, or Chromium prints the drawing's commands, with each label twice.
  const context = canvas.getContext("2d");
  context.putImageData(context.getImageData(0, 0, canvas.width, canvas.height), 0, 0);
  canvas.className = "picture";
  canvas.style = "";
  return canvas;
}
function clearPictures() {
  for (const canvas of document.querySelectorAll(".picture")) canvas.remove();
}
addEventListener("afterprint", clearPictures);
addEventListener("beforeprint", () => {
  clearPictures();
  for (const [box, view] of views) box.append(picture(box, view));
  for (const table of document.querySelectorAll(".scroll table")) {
    table.style.width = "min-content";
    table.style.setProperty("--fit", Math.min(1, onPaper(table) / table.offsetWidth));
    table.style.width = "";
  }
});
