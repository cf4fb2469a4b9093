"""Mutates protection and the safe interval, and runs their direct tests on each mutant.

It all happens in one process, so a mutant takes milliseconds.
"""

import ast
import copy
import importlib
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType

from benchmarks import main, show

TESTS = {
    "ato.onboard.protection": "tests/ato/onboard/test_protection_rules.py",
    "ato.estimation.safe_interval": "tests/ato/estimation/test_safe_interval.py",
}
# Mutants that no input can tell from the original, each with the reason.
EQUIVALENT = {
    "continue": "restrictions are in order and the curves nested, so what follows fails as well",
    "if start <= position <= end and allowed <= limit:": "it stores an equal value",
    "if start <= front and allowed <= lowest:": "it stores an equal value",
    "if speed >= allowed + EXCESS[_WARNING]:": "it only saves work: no curve lies below that speed",
    "if speed > allowed - EXCESS[_WARNING]:": "it only saves work: no curve lies below that speed",
    "if stretch.start < rear and front < stretch.end and (speed < stretch.slowest):": (
        "it only saves work: the full check finds the same"
    ),
    "if (to_marker := (self._furthest + unreported - position)) <= bounded:": (
        "it stores an equal value"
    ),
    "return (self._behind + growth, bounded if bounded >= ahead else ahead)": "the two are equal",
}
OPERATORS = {
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.Div],
    ast.Div: [ast.Mult],
    ast.And: [ast.Or],
    ast.Or: [ast.And],
    ast.Lt: [ast.LtE, ast.GtE],
    ast.LtE: [ast.Lt, ast.Gt],
    ast.Gt: [ast.GtE, ast.LtE],
    ast.GtE: [ast.Gt, ast.Lt],
    ast.Eq: [ast.NotEq],
    ast.In: [ast.NotIn],
    ast.NotIn: [ast.In],
    ast.IsNot: [ast.Is],
}
NAMES = {
    **{"min": "max", "max": "min", "front": "rear", "rear": "front"},
    **{"_WARNING": "_SERVICE", "_SERVICE": "_EMERGENCY", "_EMERGENCY": "_SERVICE"},
}


def changes(node: ast.AST) -> Iterator[ast.AST]:
    """Each thing that can stand in that node's place."""

    def but(**fields: object) -> ast.AST:
        return type(node)(**{**dict(ast.iter_fields(node)), **fields})

    match node:
        case ast.BinOp(op=op) | ast.AugAssign(op=op) | ast.BoolOp(op=op):
            yield from (but(op=other()) for other in OPERATORS.get(type(op), ()))
        case ast.Compare(ops=ops):
            for i, op in enumerate(ops):
                for other in OPERATORS.get(type(op), ()):
                    yield but(ops=[*ops[:i], other(), *ops[i + 1 :]])
        case ast.UnaryOp(operand=operand):
            yield operand
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value) | float(value)):
            yield ast.Constant(value + 1)
        case ast.Name(id=name, ctx=ast.Load()) if name in NAMES:
            yield but(id=NAMES[name])
        case ast.Break():
            yield ast.Continue()
        case ast.Continue():
            yield ast.Break()
    match node:
        case ast.BoolOp(values=values):
            yield from values
        case ast.Assign() | ast.AugAssign() | ast.Break() | ast.Continue() | ast.Expr(ast.Call()):
            yield ast.Pass()


def mutants(source: str) -> Iterator[tuple[str, CodeType]]:
    """Each mutant's code, named by its changed line."""
    tree = ast.parse(source)
    lines = ast.unparse(tree).splitlines()
    for parent in list(ast.walk(tree)):
        for field, value in ast.iter_fields(parent):
            nodes = value if isinstance(value, list) else [value]
            for i, node in enumerate(nodes):
                for new in changes(node):
                    changed = [*nodes[:i], ast.copy_location(copy.copy(new), node), *nodes[i + 1 :]]
                    setattr(parent, field, changed if nodes is value else changed[0])
                    text = ast.unparse(tree)
                    setattr(parent, field, value)
                    pairs = zip(lines, text.splitlines(), strict=True)
                    was, now = next((a.strip(), b.strip()) for a, b in pairs if a != b)
                    yield f"no `{was}`" if now == "pass" else now, compile(text, "mutant", "exec")


def passes(name: str, code: CodeType, tests: CodeType) -> bool:
    original, sys.modules[name] = importlib.import_module(name), ModuleType(name)
    try:
        exec(code, vars(sys.modules[name]))
        exec(tests, found := {})
        for test in (test for key, test in found.items() if key.startswith("test_")):
            test()
    except Exception:
        return False
    finally:
        sys.modules[name] = original
    return True


def mutate() -> None:
    """Every mutant must fail a test, or be listed as equivalent."""
    unexplained, left = [], set(EQUIVALENT)
    for name, path in TESTS.items():
        source = Path(name.replace(".", "/") + ".py").read_text("utf-8")
        tests = compile(Path(path).read_text("utf-8"), path, "exec")
        if not passes(name, compile(source, name, "exec"), tests):
            raise SystemExit(f"{path} fails with no mutation.")
        tried = list(mutants(source))
        alive = [mutant for mutant, code in tried if passes(name, code, tests)]
        survivors = [mutant for mutant in alive if mutant not in EQUIVALENT]
        counts = {"caught": len(tried) - len(alive), "equivalent": len(alive) - len(survivors)}
        show(name, {"mutants": len(tried), **counts, "survived": len(survivors)})
        unexplained += [f"Survived: {mutant}" for mutant in survivors]
        left -= set(alive)
    unexplained += [f"Listed as equivalent, but caught or gone: {mutant}" for mutant in left]
    raise SystemExit("\n".join(unexplained) or 0)


if __name__ == "__main__":
    main(__doc__, mutate)
