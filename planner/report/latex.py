"""Blocks as a LaTeX document that needs only amsmath. Figures are left out."""

from collections.abc import Iterable

from planner.report.blocks import Block, Bullets, Equations, Heading, Paragraph, Table
from planner.report.typeset.latex import equation_latex, escaped
from planner.report.words import cell_text

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage{amsmath}
\addtolength{\textwidth}{4cm}\addtolength{\hoffset}{-2cm}
\addtolength{\textheight}{3cm}\addtolength{\voffset}{-2cm}
\setlength{\parindent}{0pt}\setlength{\parskip}{1ex}
% A formula that TeX may break over several lines.
\newcommand{\formula}[1]{{\raggedright\leftskip=2em\hangindent=2em\lineskiplimit=4pt\lineskip=6pt #1\par}}
\begin{document}
\raggedright"""


def render_document(title: str, blocks: Iterable[Block]) -> str:
    parts = [
        _PREAMBLE,
        f"{{\\Large\\bfseries {escaped(title)}\\par}}",
        *map(_block, blocks),
        "\\end{document}\n",
    ]
    return "\n\n".join(filter(None, parts))


def _block(block: Block) -> str:
    if isinstance(block, Heading):
        return f"\\section*{{{escaped(block.text)}}}"
    if isinstance(block, Paragraph):
        return f"\\medskip\\textbf{{{escaped(block.text)}}}" if block.lead else escaped(block.text)
    if isinstance(block, Equations):
        return "\n".join(f"\\formula{{{equation_latex(each, block.symbols)}}}" for each in block.equations)
    if isinstance(block, Bullets) and block.items:
        items = "".join(f"\\item {escaped(item)}\n" for item in block.items)
        return f"\\begin{{itemize}}\n{items}\\end{{itemize}}"
    if isinstance(block, Table):
        head, *rows = (
            " & ".join(escaped(cell_text(cell)) for cell in row) for row in (block.header, *block.rows)
        )
        body = "".join(f"{row} \\\\\n" for row in rows)
        table = (
            f"\\begin{{tabular}}{{{'l' * len(block.header)}}}\n{head} \\\\ \\hline\n{body}\\end{{tabular}}"
        )
        return f"{table}\n\n{escaped(block.note)}"
    return ""
