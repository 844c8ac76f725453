"""The public names as entries for mkdocstrings. They are read from the source, which spares the import of JAX."""

import ast
import json
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "namiyoke"

_RESULTS = "Results of studies"
_GROUPS = {
    "Running studies": ("workflows", "studies.cases", "studies.sliding", "files", "report", "runtime.cluster"),
    _RESULTS: (),
    "Lifetimes and your own study": ("cases", "studies", "probability.lifetime", "probability.effects"),
    "Bayesian inference": ("inference.bayes",),
    "Reliability methods": ("inference", "sampling", "probability.estimate", "plotting"),
    "Problems and distributions": ("probability", "models", "runtime"),
    "Errors and warnings": ("errors",),
}
"""Each page, and the modules whose names it takes. A name goes to the first that fits."""


def _imported(file: Path) -> dict[str, str]:
    """The module of each name that a file imports, as a path below the package."""
    imports = [node for node in ast.parse(file.read_text("utf-8")).body if isinstance(node, ast.ImportFrom)]
    return {name.name: str(node.module).removeprefix("namiyoke.") for node in imports for name in node.names}


def _grouped() -> dict[str, dict[str, str]]:
    groups: dict[str, dict[str, str]] = {title: {} for title in _GROUPS}
    for name, module in sorted(_imported(PACKAGE / "__init__.pyi").items()):
        if name.endswith("Result") and module.startswith(("studies", "workflows")):
            title = _RESULTS
        else:
            title = next(title for title, modules in _GROUPS.items() if module.startswith(modules))
        groups[title][name] = module
    return groups


def _file_name(title: str) -> str:
    return f"interface-{title.lower().replace(' ', '-')}.md"


def _definition(module: str, name: str) -> ast.AST:
    """It follows a package's import of the name from one of its modules."""
    path = PACKAGE.joinpath(*module.split("."))
    file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    own = [node for node in ast.parse(file.read_text("utf-8")).body if getattr(node, "name", "") == name]
    return own[-1] if own else _definition(_imported(file)[name], name)


def _entry(module: str, name: str) -> str:
    """A class shows the methods that have a docstring, and every field that its own docstring does not list."""
    entry, node = f"::: namiyoke.{module}.{name}", _definition(module, name)
    if not isinstance(node, ast.ClassDef):
        return entry
    members = []
    for member in node.body:
        if isinstance(member, ast.AnnAssign) and "ClassVar" not in ast.unparse(member.annotation):
            if f"    {(field := ast.unparse(member.target))}:" not in (ast.get_docstring(node) or ""):
                members.append(field)
        elif isinstance(member, ast.FunctionDef) and ast.get_docstring(member):
            members.append(member.name)
    public = [member for member in members if not member.startswith("_")]
    options = {"show_if_no_docstring": True, "members": public or False}
    if name.endswith("Result"):  # nobody calls its constructor, and each field is best shown with its type
        options |= {"merge_init_into_class": False, "separate_signature": False, "show_signature_annotations": True}
    return f"{entry}\n    options: {json.dumps(options)}"


def _entries(names: dict[str, str]) -> str:
    """The functions first, and then the classes."""
    return "\n\n".join(_entry(names[name], name) for name in sorted(names, key=lambda name: (name[0].isupper(), name)))


def pages() -> dict[str, str]:
    """The text of each page, by its path."""
    return {
        f"reference/{_file_name(title)}": f"# {title}\n\n{_entries(names)}\n" for title, names in _grouped().items()
    }


def contents() -> str:
    """A table that links to every name."""
    rows = ["| Page | Names |", "| --- | --- |"]
    for title, names in _grouped().items():
        links = ", ".join(f"[`{name}`][namiyoke.{module}.{name}]" for name, module in names.items())
        rows.append(f"| [{title}]({_file_name(title)}) | {links} |")
    return "\n".join(rows)


def physics_entries() -> str:
    """Those of `namiyoke.models.physics`."""
    return _entries(_imported(PACKAGE / "models" / "physics" / "__init__.py"))
