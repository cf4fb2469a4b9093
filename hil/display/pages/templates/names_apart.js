// Drops the names that would touch, but keeps the last in view. See name_stops in panels.py.
const all = [...indices], last = all.at(-1);
// A name at either end may be moved inwards afterwards, by up to half its width.
const room = (i) => 8 + (i == last || bboxes[i].left < 0 ? bboxes[i].width / 2 : 0);
let kept = null;
for (const i of all.slice(0, -1)) {
    if ((kept !== null && distance(kept, i) < room(kept)) || distance(i, last) < room(last)) indices.unset(i);
    else kept = i;
}
return indices;
