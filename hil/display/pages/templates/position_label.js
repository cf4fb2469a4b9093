// A tick's label, in the route file's own chainage. See label_positions in panels.py.
const size = Math.round(1e5 * (zero + way * (tick > terminus ? fold - tick : tick)) / small) / 1e5;
const text = (n) => n.toLocaleString("en", { maximumFractionDigits: 5, minimumIntegerDigits: digits });
if (!large) return text(size + 0);
const whole = Math.floor(Math.abs(size) / large), rest = text(Math.abs(size) - whole * large);
return (size < 0 ? "-" : "") + pattern.replace("{whole}", whole).replace("{rest}", rest);
