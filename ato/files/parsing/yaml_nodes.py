"""YAML as a tree that knows its lines. A scalar is text until it is asked for as a number.

So a vehicle called `no` or `010` keeps its name, and `1e5` is a number, as in YAML 1.2.
"""

import re
from collections.abc import Collection
from pathlib import Path

import yaml

from ato.errors import InputError
from ato.files.checks import Range
from ato.files.wording import did_you_mean, nearest, quote

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
# A tab between two values on a line is legal YAML, but PyYAML refuses it.
_INNER_TABS = re.compile(r"(?<=\S)[ \t]*\t[ \t]*|(?m:^[ \t]+(?=#|$))")


class Node:
    def __init__(self, node: yaml.Node, path: Path, key: str = "") -> None:
        self._node, self._path, self._key = node, path, key

    @property
    def place(self) -> str:
        key = f", {self._key}" if self._key else ""
        return f"{self._path}, line {self._node.start_mark.line + 1}{key}"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    @property
    def is_table(self) -> bool:
        return isinstance(self._node, yaml.MappingNode)

    def table(self, known: Collection[str], needed: Collection[str] = ()) -> dict[str, "Node"]:
        """The keys that have a value. One that is not known is ignored unless it looks misspelt."""
        given = self._pairs(depth=0)
        absent = [key for key in known if key not in given]
        for key, node in list(given.items())[:1000]:
            if key not in known and nearest(key, absent):
                raise node.error(f"unknown key.{did_you_mean(key, absent)}")
        found = {k: n for k, n in given.items() if n._node.tag != "tag:yaml.org,2002:null"}
        for key in needed:
            if key not in found:
                raise self.error(f"{quote(key)} is missing.")
        return found

    def _pairs(self, depth: int) -> dict[str, "Node"]:
        if not self.is_table or depth > 5:
            raise self.error("must be lines of `key: value`.")
        own: dict[str, Node] = {}
        for name, value in self._node.value:
            key = Node(name, self._path).text()
            node = Node(value, self._path, quote(key)[1:-1])
            if key in own:
                raise node.error("this key is given twice.")
            own[key] = node
        if merged := own.pop("<<", None):
            for base in [merged] if merged.is_table else merged.entries()[:5]:
                own = base._pairs(depth + 1) | own
        return own

    def entries(self) -> list["Node"]:
        if not isinstance(self._node, yaml.SequenceNode) or not self._node.value:
            raise self.error("must be a list, with at least one entry.")
        return [Node(entry, self._path, self._key) for entry in self._node.value]

    def row(self, *columns: str) -> list["Node"]:
        cells = self.entries() if isinstance(self._node, yaml.SequenceNode) else []
        if len(cells) != len(columns):
            hint = " Write numbers with a decimal point." * (len(cells) > len(columns))
            raise self.error(f"each row must be [{', '.join(columns)}].{hint}")
        return cells

    def text(self) -> str:
        if not isinstance(self._node, yaml.ScalarNode):
            raise self.error("must be one value, not a list or a table.")
        return str(self._node.value).strip()

    def number(self, allowed: Range) -> float:
        """In SI, from the unit of the range."""
        text = self.text().replace("−", "-")
        if not _NUMBER.fullmatch(text):
            unit = f" in {allowed.unit}" if allowed.unit else ""
            raise self.error(
                f"{quote(text)} must be a bare number{unit}, with a point for any decimals."
            )
        if not allowed.holds(value := float(text) * allowed.scale):
            raise self.error(allowed.complaint(value))
        return value


def parse_yaml(text: str, path: Path) -> Node:
    # Text pasted from a web page brings non-breaking spaces and code fences with it.
    text = re.sub(r"(?m)^```.*", "", text.replace("\xa0", " "))
    text = _INNER_TABS.sub(" ", text)
    try:
        documents = [d for d in yaml.compose_all(text, yaml.SafeLoader) if d.value]
    except yaml.MarkedYAMLError as error:
        lines = text.split("\n")
        number = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
        hint = " Indent with spaces, not tabs." * ("\t" in lines[number])
        raise InputError(
            f"{path}, line {number + 1}: this is not valid YAML: {str(error.problem)[:200]}.{hint}"
        ) from None
    except (yaml.YAMLError, ValueError):
        raise InputError(f"{path}: the file holds a character that YAML does not allow.") from None
    except RecursionError:
        raise InputError(f"{path}: a value is nested too deeply.") from None
    if len(documents) != 1:
        raise InputError(f"{path}: the file must hold one YAML document, not {len(documents)}.")
    return Node(documents[0], path)
