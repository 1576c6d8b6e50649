"""A hook of the site: turns `math` blocks into MathML, which browsers draw without a script."""

import re

from latex2mathml.converter import convert

_BLOCK = re.compile(r"^```math\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def on_page_markdown(markdown: str, **_: object) -> str:
    return _BLOCK.sub(lambda found: f"<div>{convert(found[1], display='block')}</div>", markdown)
