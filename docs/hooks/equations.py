"""Turn the manual's LaTeX into MathML as the site is built, so that a reader needs no script and no network."""

import html
import logging
import re
from typing import Any

from latex2mathml.converter import convert

_log = logging.getLogger("mkdocs.hooks.equations")
_MARKED = re.compile(r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>')
_CODE = re.compile(r"(?s)<code.*?</code>")


def on_page_content(content: str, *, page: Any, **_: Any) -> str:
    """A command that is not known, or a dollar sign that opened no equation, fails a strict build."""

    def rendered(match: re.Match[str]) -> str:
        tag, latex = match[1], html.unescape(match[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        if unknown := re.search(r"\\[A-Za-z]+", mathml):
            _log.warning("%s: %s is not known, in the equation %s", page.file.src_uri, unknown[0], latex.strip())
        return f'<{tag} class="equation">{_spaced_as_in_tex(mathml)}</{tag}>'

    content = _MARKED.sub(rendered, content)
    if stray := re.search(r".{0,40}\$.{0,40}", _CODE.sub("", content)):
        _log.warning("%s: an equation was not recognised, at %r", page.file.src_uri, stray[0])
    return content


def _spaced_as_in_tex(mathml: str) -> str:
    """A browser spaces a solidus, ∂, ∇ and a leading minus as a plus, stretches a norm's bars, and runs sin into x."""
    tight = '<mo lspace="0" rspace="0" stretchy="false">'
    mathml = re.sub(r"<mo[^>]*>(?=&#x0(002F|007C|2202|2207|2016);)", tight, mathml)
    mathml = re.sub(
        r"<mi>(sinh?|cosh?|tanh?|cot|ln)</mi>(?=<m[in]>|<msub>)", r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', mathml
    )
    mathml = mathml.replace("<mi>exp</mi>", '<mo lspace="0.17em" rspace="0">exp</mo>')
    return re.sub(r"(&#x000(?:28|3D|5B|2C);</mo>)<mo>(?=&#x02212;)", rf"\1{tight}", mathml)
