"""What MkDocs needs to make a site of pages that are written to be read in the repository."""

import ast
import os
import re
from pathlib import Path

import click
from latex2mathml.converter import convert
from mkdocs.structure.files import File, InclusionLevel

from fatigue_cli.main import main

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
FROM_ROOT = {"index.md": ROOT / "README.md", "contributing.md": ROOT / "CONTRIBUTING.md"}
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+")


def _source(page: str) -> Path:
    return FROM_ROOT.get(page, DOCS / page)


def _page(source: Path) -> str:
    if source.is_relative_to(DOCS):
        return source.relative_to(DOCS).as_posix()
    pages = {path: page for page, path in FROM_ROOT.items()}
    return pages.get(source, f"source/{source.relative_to(ROOT).as_posix()}.md")


def _help(command: click.Command, name: str, parent: click.Context | None = None) -> str:
    context = click.Context(command, parent, name, terminal_width=88, **command.context_settings)
    own = f"\n## {context.command_path}\n\n```text\n{command.get_help(context)}\n```\n"
    verbs = getattr(command, "commands", {})
    return own + "".join(_help(verb, key, context) for key, verb in verbs.items())


def _remarks() -> str:
    """Each code in the source, with the longest wording that it has there."""
    wordings = {}
    for file in sorted([*ROOT.glob("fatigue_kernels/**/*.py"), *ROOT.glob("plugins/**/*.py")]):
        for call in ast.walk(ast.parse(file.read_text("utf-8"))):
            if getattr(getattr(call, "func", None), "id", "") == "Remark" and len(call.args) > 1:
                code, fact = call.args[:2]
                parts = fact.values if isinstance(fact, ast.JoinedStr) else [fact]
                text = "".join(p.value if isinstance(p, ast.Constant) else "…" for p in parts)
                wordings.setdefault(code.value, []).append(text)
    rows = (f"| `{code}` | {max(wordings[code], key=len)} |\n" for code in sorted(wordings))
    return "\n| code | for example |\n|---|---|\n" + "".join(rows)


def on_files(files, config):
    """Add the pages of the top folder, and a page for each source file that is linked to."""
    for page, source in FROM_ROOT.items():
        files.append(File.generated(config, page, abs_src_path=str(source)))
    for source in [_source(file.src_uri) for file in files.documentation_pages()]:
        for link in LINK.findall(source.read_text("utf-8")):
            target = (source.parent / link).resolve()
            if target.is_file() and _page(target) not in files.src_uris:
                code = target.read_text("utf-8")
                text = f"# {target.name}\n\n```{target.suffix[1:]}\n{code}```\n"
                hidden = InclusionLevel.NOT_IN_NAV
                files.append(File.generated(config, _page(target), content=text, inclusion=hidden))
    return files


def on_page_markdown(markdown, page, **_):
    here = page.file.src_uri
    if here == "reference/commands.md":
        markdown += _help(main, "fatigue")

    if here == "reference/remarks.md":
        markdown += _remarks()

    def relink(link):
        target = _page((_source(here).parent / link[0]).resolve())
        return Path(os.path.relpath(target, Path(here).parent)).as_posix()

    def formula(block):  # as MathML, so that the site loads nothing from elsewhere
        spaced = re.sub(r"\\(ln|log_\{10\}) ", r"\\,\g<0>\\,", block[1])
        lines = (convert(line, display="block") for line in spaced.split("\\\\\n"))
        return f'<div class="formula">{"".join(lines)}</div>'

    return re.sub(r"^```math\n(.*?)\n```", formula, LINK.sub(relink, markdown), flags=re.M | re.S)
