"""Fails if source files import each other in a circle, other than a module and its own children,
or if a module uses one that comes after it in the table of docs/architecture.md.

A name that a module only passes on with `pub use` counts as its defining file's.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

Module = tuple[str, ...]

SOURCE = Path(__file__).resolve().parents[2] / "src"
ARCHITECTURE = SOURCE.parent / "docs" / "architecture.md"
USE = re.compile(r"^(?:pub(?:\([a-z]+\))? )?use ([^;]+);", re.MULTILINE)
INLINE_PATH = re.compile(r"\b(?:crate|super)(?:::\w+)+")
INLINE_TESTS = re.compile(r"^#\[cfg\(test\)\]\n(?:pub )?mod \w+ \{.*", re.MULTILINE | re.DOTALL)


def read_modules() -> dict[Module, str]:
    """Each file's code, without comments or tests."""
    modules = {}
    for path in sorted(SOURCE.rglob("*.rs")):
        parts = path.relative_to(SOURCE).with_suffix("").parts
        if not {"tests", "testing", "main"} & set(parts):
            code = re.sub(r"//.*", "", INLINE_TESTS.sub("", path.read_text(encoding="utf-8")))
            modules[parts[:-1] if parts[-1] in ("mod", "lib") else parts] = code
    return modules


def expand(tree: str) -> Iterator[Module]:
    """The paths in the text of a `use`."""
    stack: list[Module] = [()]
    path: Module = ()
    for token in re.findall(r"\w+|[{},*]", re.sub(r"\bas \w+", "", tree)) + [","]:
        if token == "{":
            stack.append(stack[-1] + path)
        elif token in ",}":
            if path:
                yield stack[-1] + path
            if token == "}":
                stack.pop()
        else:
            path += (token,)
            continue
        path = ()


def defining_module(modules: dict[Module, str], start: Module, path: Module) -> Module | None:
    """The file that a path leads to from `start`, or None if it leaves the crate."""
    here = start
    for place, name in enumerate(path):
        if name == "crate":
            here = ()
        elif name == "super":
            here = here[:-1]
        elif (*here, name) in modules:
            here = (*here, name)
        elif name != "self":
            if place == 0:
                return None
            passed_on = (used for tree in USE.findall(modules[here]) for used in expand(tree) if used[-1] == name)
            source = next(passed_on, None) if here != start else None
            return (source and defining_module(modules, here, source)) or here
    return here


def imports(modules: dict[Module, str]) -> dict[Module, set[Module]]:
    edges = {}
    for module, code in modules.items():
        paths = [path for tree in USE.findall(code) for path in expand(tree)]
        paths += [tuple(path.split("::")) for path in INLINE_PATH.findall(USE.sub("", code))]
        found = {defining_module(modules, module, path) for path in paths}
        # A module's use of its own descendants is what makes it their parent.
        edges[module] = {other for other in found if other is not None and other[: len(module)] != module}
    return edges


def circles(edges: dict[Module, set[Module]]) -> set[frozenset[Module]]:
    def reach(start: Module) -> set[Module]:
        seen: set[Module] = set()
        pending = [start]
        while pending:
            fresh = edges[pending.pop()] - seen
            seen |= fresh
            pending.extend(fresh)
        return seen

    reached = {module: reach(module) for module in edges}
    return {
        frozenset(other for other in reached[module] if module in reached[other])
        for module in edges
        if module in reached[module]
    }


def layer_faults(edges: dict[Module, set[Module]]) -> set[str]:
    table = ARCHITECTURE.read_text(encoding="utf-8").split("| `src/` |")[1].split("\n\n")[0]
    layers = [name for cell in re.findall(r"^\|([^|]*)", table, re.MULTILINE) for name in re.findall(r"`(\w+)`", cell)]
    unlisted = {module[0] for module in edges if module} - set(layers)
    if unlisted:
        return {f"{name} is not in the table of {ARCHITECTURE.name}" for name in unlisted}
    return {
        f"{'::'.join(module)} uses the later layer {other[0]}"
        for module, others in edges.items()
        for other in others
        if module and other and layers.index(other[0]) > layers.index(module[0])
    }


def main() -> int:
    edges = imports(read_modules())
    found = circles(edges)
    for circle in sorted(found, key=sorted):
        print("these files import each other:")
        for module in sorted(circle):
            print(f"  {'::'.join(module)} -> {', '.join(sorted('::'.join(other) for other in edges[module] & circle))}")
    faults = layer_faults(edges)
    for fault in sorted(faults):
        print(fault)
    print(f"{len(edges)} files, {len(found)} import circles, {len(faults)} faults in the layers")
    return 1 if found or faults else 0


if __name__ == "__main__":
    sys.exit(main())
