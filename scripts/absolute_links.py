"""Rewrite the README's relative links, which a package index cannot follow. A release runs this.

python scripts/absolute_links.py PROJECT_URL REVISION
"""

import re
import sys
from pathlib import Path

README = Path(__file__).resolve().parent.parent / "README.md"
RELATIVE_LINK = re.compile(r"(!?)(\[[^\]]*\])\((?!\w+:|#)([^)\s]+)\)")


def with_absolute_links(text: str, project_url: str, revision: str) -> str:
    def absolute(link: re.Match[str]) -> str:
        image_mark, words, path = link.groups()
        view = "raw" if image_mark else "blob"
        return f"{image_mark}{words}({project_url.rstrip('/')}/{view}/{revision}/{path})"

    return RELATIVE_LINK.sub(absolute, text)


if __name__ == "__main__":
    project_url, revision = sys.argv[1:]
    text = with_absolute_links(README.read_text(encoding="utf-8"), project_url, revision)
    README.write_text(text, encoding="utf-8")
