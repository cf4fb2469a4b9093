// Ticks at round figures of the route file's own chainage, on the way out and on any way back.
const { start, end } = cb_data, least = (end - start) / small / 7;
const round = (n) => [1, 2, 5, 10].map((m) => m * 10 ** Math.floor(Math.log10(n))).find((s) => s >= n);
const part = [round(least), large / 8, large / 4, large / 2].find((s) => s >= least && large % s < 1e-9);
const step = small * (!large || least < 1 ? round(least) : (part ?? large * round(Math.max(least / large, 1))));
const ticks = (origin, from, to) => {
    const first = Math.ceil((from - origin) / step), count = Math.floor((to - origin) / step) - first + 1;
    return Array.from({ length: count > 0 && count < 50 ? count : 0 }, (_, i) => origin + (first + i) * step);
};
const out = -way * zero;
return [...ticks(out, start, Math.min(end, terminus)), ...ticks(fold - out, Math.max(start, leaves), end)];
