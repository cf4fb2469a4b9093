// A service worker. It keeps the page's own files, so that a reload after the server has ended
// still shows the verdict. Whatever serves this port comes first.

const FILES = [
  "./", "cab.css", "cab.js", "desk.js", "draw.js", "instruments.js", "prompt.js", "score.js", "track.js", "watch.js",
  "uPlot.iife.min.js", "uPlot.min.css",
].map((name) => new URL(name, location).href);

addEventListener("install", (event) => event.waitUntil(caches.open("cab").then((cache) => cache.addAll(FILES))));
addEventListener("fetch", (event) => {
  const address = event.request.url.split("#")[0];
  if (FILES.includes(address)) event.respondWith(fetch(event.request).catch(() => caches.match(address)));
});
