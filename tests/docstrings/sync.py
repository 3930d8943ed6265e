"""Write the shared text into the verbs' docstrings: ``python tests/docstrings/sync.py``.

The whole text stands in the source, where an editor finds it. A test fails if this script would change a file.

- An argument that a docstring does not explain gets its shared text, and so does one that is explained in nearly the
  same words. So a small change in ``arguments.py`` reaches every copy. A verb that needs other words keeps its own.
- In "Returns", ``{columns: n p_value}`` becomes a list of what those columns hold, and ``{model fit}`` the account of
  a fit. Both are kept up to date in the same way.
- "See Also" is written from ``related.py``.
"""

import ast
import re
import sys
import textwrap
from difflib import SequenceMatcher
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))
from docstrings.arguments import shared_arguments
from docstrings.columns import MEANINGS, MODEL_FIT
from docstrings.related import related

PACKAGE, INDENT = Path(__file__).parents[2] / "tidyemg", "    "


def wrapped(text, first, rest):
    return textwrap.fill(text, 116, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)


def is_a_copy(text, shared):
    return SequenceMatcher(None, text.split(), shared.split(), autojunk=False).ratio() > 0.85


def arguments(own, names, shared):
    """The entries of "Args", in the order of the signature."""
    entries = {entry.partition(":")[0].strip(): entry for entry in re.split(r"\n(?= {4}\w)", own.strip("\n")) if entry}
    for name in set(names) & set(shared):
        if name not in entries or is_a_copy(entries[name], f"{name}: {shared[name]}"):
            entries[name] = wrapped(f"{name}: {shared[name]}", INDENT, 2 * INDENT)
    return "\n".join(entries[name].rstrip() for name in names if name in entries)


def column_list(names):
    present = {group: [f"``{n}``" for n in group.split() if n in names] for group in MEANINGS}
    items = [f"- {', '.join(own)}: {MEANINGS[group]}." for group, own in present.items() if own]
    return "\n".join(wrapped(item, INDENT, INDENT + "  ") for item in items)


def returns(own):
    def refreshed(found):
        shared = column_list(re.findall(r"\w+", found[1]))
        return shared if is_a_copy(found[0], shared) else found[0]

    if own.strip() == "{model fit}" or is_a_copy(own, MODEL_FIT):
        return textwrap.indent(MODEL_FIT, INDENT)
    own = re.sub(r" *\{columns: ([^}]*)\}", lambda found: column_list(found[1].split()), own)
    return re.sub(r" {4}- ((?:``\w+``(?:, )?)+): .*(?:\n {6}\S.*)*", refreshed, own)


def completed(function, package):
    head, *parts = re.split(r"^(Args|Returns|See Also|Example):\n", ast.get_docstring(function), flags=re.MULTILINE)
    own, given = dict(zip(parts[::2], parts[1::2])), function.args
    every = [*given.posonlyargs, *given.args, given.vararg, *given.kwonlyargs, given.kwarg]
    sections = {
        "Args": arguments(own.get("Args", ""), [one.arg for one in every if one], shared_arguments(package)),
        "Returns": returns(own.get("Returns", "")),
        "See Also": wrapped(", ".join(f":func:`{name}`" for name in related(function.name)), INDENT, INDENT),
        "Example": own.get("Example", ""),
    }
    return "\n\n".join(
        [head.rstrip(), *(f"{title}:\n{text.rstrip()}" for title, text in sections.items() if text.strip())]
    )


def is_public(node):
    marks = {mark.id for mark in getattr(node, "decorator_list", []) if isinstance(mark, ast.Name)}
    return isinstance(node, ast.FunctionDef) and (bool(marks & {"verb", "public"}) or node.name == "record")


def synced(path):
    """A module's source with its public docstrings completed."""
    source = path.read_text(encoding="utf-8")
    lines = source.split("\n")
    for function in reversed(list(filter(is_public, ast.parse(source).body))):
        text, old = completed(function, path.relative_to(PACKAGE).parts[0]), function.body[0]
        if text != ast.get_docstring(function):
            body = textwrap.indent(text.replace("\\", "\\\\"), INDENT).lstrip()
            lines[old.lineno - 1 : old.end_lineno] = [f'{INDENT}"""{body}\n{INDENT}"""']
    return "\n".join(lines)


def outdated():
    """The new source of each module that is out of date."""
    found = {path: synced(path) for path in sorted(PACKAGE.rglob("*.py"))}
    return {path: text for path, text in found.items() if text != path.read_text(encoding="utf-8")}


if __name__ == "__main__":
    for module, new in outdated().items():
        module.write_text(new, encoding="utf-8")
        print(module.relative_to(PACKAGE.parent))
