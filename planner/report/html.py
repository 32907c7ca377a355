"""Blocks as self-contained HTML. Every piece of text is escaped here."""

import base64
import contextlib
import html
from collections.abc import Iterable, Iterator
from pathlib import Path

from planner.report.blocks import Block, Bullets, Contents, Equations, Figure, Heading, Paragraph, Table
from planner.report.typeset.mathml import equation_html
from planner.report.words import cell_text, printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def render_fragment(blocks: Iterable[Block]) -> str:
    style = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
    return f'<style>{style}</style>\n<div class="planner">\n' + "\n".join(_body(list(blocks))) + "\n</div>"


def render_page(title: str, blocks: Iterable[Block]) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f'<title>{_text(title)}</title>\n</head>\n<body class="planner-page">\n'
        f"<h1>{_text(title)}</h1>\n{render_fragment(blocks)}\n</body>\n</html>\n"
    )


def _text(text: str) -> str:
    return html.escape(printable(text))


def _body(blocks: list[Block]) -> Iterator[str]:
    cut = next((k for k, block in enumerate(blocks) if isinstance(block, Contents)), None)
    if cut is None:
        yield from map(_block, blocks)
        return
    yield from ("<section class=sheet>", *map(_block, blocks[:cut]), "</section>")
    rest = blocks[cut + 1 :]
    headings = {k: _text(block.text) for k, block in enumerate(rest) if isinstance(block, Heading)}
    links = "".join(f'<li><a href="#part-{k}">{text}</a></li>' for k, text in headings.items())
    yield f"<nav>{_block(blocks[cut])}<ol>{links}</ol></nav>"
    for k, block in enumerate(rest):
        yield f'<h2 id="part-{k}">{headings[k]}</h2>' if k in headings else _block(block)


def _block(block: Block) -> str:
    if isinstance(block, Heading | Contents):
        return f"<h2>{_text(block.text)}</h2>"
    if isinstance(block, Paragraph):
        kind = " class=lead" if block.lead else " class=note" if block.note else ""
        return f"<p{kind}>{_text(block.text)}</p>"
    if isinstance(block, Bullets):
        items = "".join(f"<li>{_text(item)}</li>" for item in block.items)
        return f"{'<ul class=warning>' if block.warning else '<ul>'}{items}</ul>" if items else ""
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Equations):
        return "\n".join(equation_html(equation, block.symbols) for equation in block.equations)
    # As an image, the SVG can neither run scripts nor clash with another figure's ids.
    source = base64.b64encode(_svg(block)).decode()
    caption = _text(block.caption)
    return (
        f'<figure><div class=scroll><img alt="{caption}" src="data:image/svg+xml;base64,{source}"></div>'
        f"<figcaption>{caption}</figcaption></figure>"
    )


def _svg(figure: Figure) -> bytes:
    if figure.direct:
        from planner.report.figures.svg.marks import Unsupported
        from planner.report.figures.svg.page import figure_svg

        with contextlib.suppress(Unsupported):
            return figure_svg(figure).encode()
    from planner.report.figures.canvas import figure_bytes

    return figure_bytes(figure, "svg")


def _table(table: Table) -> str:
    kinds = [" class=text" if table.holds_text(i) else "" for i in range(len(table.header))]
    head = "".join(f"<th{kind}>{_text(name)}</th>" for name, kind in zip(table.header, kinds, strict=True))
    body = ""
    for i, row in enumerate(table.rows):
        cells = "".join(f"<td{k}>{_text(cell_text(c))}</td>" for c, k in zip(row, kinds, strict=True))
        body += f"<tr{' class=highlight' if i == table.highlight else ''}>{cells}</tr>"
    note = f"<p class=note>{_text(table.note)}</p>" if table.note else ""
    return f"<div class=scroll><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>{note}"
