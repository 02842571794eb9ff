"""Checks that every relative link in the README and under docs/ has its file and its heading."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote, urlsplit

ROOT = Path(__file__).resolve().parents[2]
CODE_BLOCK = re.compile(r"^ *```.*?^ *```", re.MULTILINE | re.DOTALL)
CODE_SPAN = re.compile(r"`[^`\n]*`")
HEADING = re.compile(r"^#+ (.+)$", re.MULTILINE)
LINK_TARGET = re.compile(r"\]\(([^)\s]+)[^)]*\)")


def prose(page: Path) -> str:
    """The page without its code blocks, and with every other line in its place."""
    return CODE_BLOCK.sub(lambda block: "\n" * block[0].count("\n"), page.read_text("utf-8"))


def anchors(page: Path) -> Iterator[str]:
    """The anchors that GitHub gives the page's headings."""
    seen: Counter[str] = Counter()
    for heading in HEADING.findall(prose(page)):
        anchor = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
        yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1


def fault(page: Path, link: str) -> str | None:
    url = urlsplit(link)
    if url.scheme:
        return None
    target = (page.parent / unquote(url.path)).resolve() if url.path else page
    if not target.is_relative_to(ROOT):
        return "leaves the repository"
    if not target.exists():
        return "names no file"
    if url.fragment and target.suffix == ".md" and url.fragment not in anchors(target):
        return "names no heading"
    return None


def problems(page: Path) -> Iterator[str]:
    for number, line in enumerate(prose(page).splitlines(), start=1):
        for link in LINK_TARGET.findall(CODE_SPAN.sub("", line)):
            if reason := fault(page, link):
                yield f"{page.relative_to(ROOT)}:{number}: {link} {reason}"


def main() -> None:
    pages = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    found = [problem for page in pages for problem in problems(page)]
    if found:
        sys.exit("\n".join(found))
    print(f"ok: the links of {len(pages)} pages")


if __name__ == "__main__":
    main()
