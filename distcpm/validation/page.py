"""The summary as one HTML page that needs no other file."""

from base64 import b64encode
from collections.abc import Mapping
from html import escape
from typing import Any

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2933; background: white; max-width: 66em;
       margin: 2em auto; padding: 0 1em }
h2 { margin-top: 2em }
img { max-width: 100%; margin-top: 1em }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; padding: 0.2em 1em 0.2em 0; border-bottom: 1px solid #e6e6e6 }
code { font-size: 12px; overflow-wrap: anywhere }
.pass { color: #00714f } .MISS { color: #b3261e; font-weight: bold } .shown { color: #66707a }
"""
_COLUMNS = {"label": "Measure", "value_text": "Ours", "limit_text": "Limit", "paper": "Paper", "verdict": ""}


def render_page(summary: Mapping[str, Any], verdict: str, pictures: Mapping[str, bytes]) -> str:
    size = "reduced sizes (--quick)" if summary["quick"] else "full size"
    contents = "".join(
        f'<li><a href="#{name}">{escape(case["title"])}</a>: {_badge(case["passed"])}</li>'
        for name, case in summary["cases"].items()
    )
    sections = "\n".join(_section(name, case, pictures[name]) for name, case in summary["cases"].items())
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>distcpm validation</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="format-version" content="{summary["format_version"]}"><style>{_STYLE}</style></head><body>
<h1>distcpm validation</h1>
<p><b>{escape(verdict)}</b> Version {escape(summary["distcpm"])}, at {size},
on {summary["ranks"]} rank(s).</p>
<p>"Paper" is what Dan, Mueller, Chen and Glazier report. Rows marked "shown"
are not judged. In the figures, marks are the simulation, lines the reference, and a pale band the limit.
docs/validation.md defines each measure.</p>
<ul>{contents}</ul>
{sections}
</body></html>
"""


def _badge(passed: bool) -> str:
    word = "pass" if passed else "MISS"
    return f'<span class="{word}">{word}</span>'


def _section(name: str, case: Mapping[str, Any], picture: bytes) -> str:
    heads = "".join(f"<th>{head}</th>" for head in _COLUMNS.values())
    rows = "\n".join(
        f'<tr class="{check["verdict"]}">{"".join(f"<td>{escape(check[key])}</td>" for key in _COLUMNS)}</tr>'
        for check in case["checks"]
    )
    runs = "\n".join(
        f"<li><code>{escape(run['model'])}</code> ({run['cpu_seconds']} s)"
        + "".join(f"<br>Warning: {escape(warning)}" for warning in run["warnings"])
        + "</li>"
        for run in case["runs"]
    )
    warned = sum(bool(run["warnings"]) for run in case["runs"])
    return f"""<h2 id="{name}">{escape(case["title"])}: {_badge(case["passed"])}</h2>
<p>Reference: {escape(case["reference"])}</p>
<table><tr>{heads}</tr>{rows}</table>
<img alt="{escape(case["title"])}" src="data:image/png;base64,{b64encode(picture).decode()}">
<details><summary>The models of its {len(case["runs"])} run(s), {warned} with warnings</summary>
<ul>{runs}</ul></details>"""
