"""Rewrites a firmware module so that its bytecode takes less of a board's heap. The program stays the same.

MicroPython keeps every name that a module mentions in the heap, the names of arguments too.
"""

import ast
import re
from functools import cache
from string import ascii_uppercase

_CONSTANT = re.compile(r"(?m)^(_[A-Z][A-Z0-9_]*) = (-?\d[\dxA-Fa-f *.e-]*)$")


@cache
def shrunk(source: str, keywords: frozenset[str]) -> str:
    """`keywords` are the names by which arguments are passed anywhere in the firmware."""
    source = re.sub(r"(?m)^TYPE_CHECKING = False\nif TYPE_CHECKING:$", "\nif False:", source)
    return _CONSTANT.sub(r"\1 = const(\2)", _with_short_arguments(source, keywords))


@cache
def keywords_in(source: str) -> frozenset[str]:
    nodes = ast.walk(ast.parse(source))
    return frozenset(node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg)


def _with_short_arguments(source: str, keywords: frozenset[str]) -> str:
    """Each function's arguments become A, B, C and so on."""
    tree, lines, changes = ast.parse(source), source.encode().splitlines(keepends=True), []
    bodies = [tree.body, *(each.body for each in tree.body if isinstance(each, ast.ClassDef))]
    for function in (each for body in bodies for each in body if isinstance(each, ast.FunctionDef)):
        nodes = list(ast.walk(function))
        # Before Python 3.12, a name inside an f-string has no reliable position.
        texts = [inner for each in nodes if isinstance(each, ast.JoinedStr) for inner in ast.walk(each)]
        kept = keywords | {"self"} | {each.id for each in texts if isinstance(each, ast.Name)}
        names = [each.arg for each in function.args.args if each.arg not in kept]
        short = dict(zip(names, ascii_uppercase, strict=False))
        for node in nodes:
            if isinstance(node, ast.Name | ast.arg):
                name = node.id if isinstance(node, ast.Name) else node.arg
                if name in short:
                    changes.append((node.lineno - 1, node.col_offset, len(name), short[name].encode()))
    for row, column, length, new in sorted(changes, reverse=True):
        lines[row] = lines[row][:column] + new + lines[row][column + length :]
    return b"".join(lines).decode()
