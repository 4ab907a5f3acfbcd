"""A hook for MkDocs. It turns `math` blocks into MathML, which needs no script, and adds the C++ headers."""

import re
from pathlib import Path

from latex2mathml.converter import convert

HEADERS = Path(__file__).resolve().parent.parent / "cpp/include/capmetrics"


def public_headers() -> str:
    return "\n".join(
        f"## {path.name}\n\n```cpp\n{path.read_text(encoding='utf-8')}```\n"
        for path in sorted(HEADERS.glob("*.hpp"))
    )


def on_page_markdown(markdown: str, **_: object) -> str:
    def typeset(block: re.Match[str]) -> str:
        markup = convert(" ".join(block[1].split()), display="block")
        spaced = markup.replace("<mi>log</mi>", '<mo lspace="0.15em" rspace="0.15em">log</mo>')
        return f'<div class="formula">{spaced}</div>\n'

    markdown = markdown.replace("<!-- public headers -->", public_headers())
    return re.sub(r"^```math\n(.*?)^```\n", typeset, markdown, flags=re.MULTILINE | re.DOTALL)
