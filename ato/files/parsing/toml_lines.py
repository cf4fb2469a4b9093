"""Finds the line of a key in valid TOML, which tomllib does not report."""

import re

KeyPath = tuple[str | int, ...]

_TOKEN = re.compile(
    r"""\#[^\n]*
    | \"\"\"(?:[^\\]|\\.)*?\"{3,5} | '''.*?'{3,5} | "(?:[^"\\]|\\.)*" | '[^']*'
    | [\[\]{}=,\n] | [^\s\[\]{}=,.\#"']+""",
    re.VERBOSE | re.DOTALL,
)


def line_of(text: str, path: KeyPath) -> int | None:
    """The line of the key, or of the nearest table or list that holds it."""
    offsets = _offsets(text)
    while path and path not in offsets:
        path = path[:-1]
    return text.count("\n", 0, offsets[path]) + 1 if path else None


def _offsets(text: str) -> dict[KeyPath, int]:
    offsets: dict[KeyPath, int] = {}
    latest: dict[KeyPath, int] = {}  # the last index of each [[array of tables]]
    table: KeyPath = ()
    path: KeyPath = ()  # of the key or value being read
    nests: list[tuple[str, KeyPath]] = []
    in_key, header = True, 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] == "#":
            continue
        if token == "\n":
            if not nests:
                path, in_key, header = table, True, 0
        elif token == "[" and in_key:
            path, header = (), header + 1
        elif token == "]" and in_key:
            if header == 2:
                latest[path] = latest.get(path, -1) + 1
                path = (*path, latest[path])
                offsets[path] = match.start()
            table, header = path, 0
        elif token == "=":
            in_key = False
        elif token in ("]", "}"):
            path, in_key = nests.pop()[1], False
        elif token == ",":
            bracket, owner = nests[-1]
            in_key = bracket == "{"
            path = owner if in_key else (*owner, int(path[len(owner)]) + 1)
        else:
            if in_key:
                index = (latest[path],) if header and path in latest else ()
                path = (*path, *index, token.strip("\"'"))
            offsets.setdefault(path, match.start())
            if token in ("[", "{"):
                nests.append((token, path))
                path, in_key = (path, True) if token == "{" else ((*path, 0), False)
    return offsets
