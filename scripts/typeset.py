"""A hook for MkDocs that turns each `math` block into MathML, which needs no script."""

import re

from latex2mathml.converter import convert


def on_page_markdown(markdown: str, **_: object) -> str:
    def typeset(block: re.Match[str]) -> str:
        markup = convert(" ".join(block[1].split()), display="block")
        spaced = markup.replace("<mi>log</mi>", '<mo lspace="0.15em" rspace="0.15em">log</mo>')
        return f'<div class="formula">{spaced}</div>\n'

    return re.sub(r"^```math\n(.*?)^```\n", typeset, markdown, flags=re.MULTILINE | re.DOTALL)
