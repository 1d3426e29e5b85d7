"""The report's folder: summary.json, report.html, and each case's picture."""

import io
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

from distcpm import __version__
from distcpm.output.destination import writing
from distcpm.validation.outcome import Check, Outcome
from distcpm.validation.page import render_page
from distcpm.validation.runs.experiments import Record

FORMAT_VERSION = 1
_DPI = 110


class Report:
    """It can be written after any case, so that a job that is cut short keeps what it has done."""

    def __init__(self, folder: Path, names: Sequence[str], quick: bool, ranks: int) -> None:
        self.page = folder / "report.html"
        self._names, self._quick, self._ranks = names, quick, ranks
        self._cases: dict[str, dict[str, Any]] = {}
        self._pictures: dict[str, bytes] = {}

    def add(self, name: str, outcome: Outcome, records: Sequence[Record]) -> None:
        self._pictures[name] = _png(outcome.figure)
        self._cases[name] = {
            "title": outcome.title,
            "reference": outcome.reference,
            "passed": outcome.passed,
            "checks": [_entry(check) for check in outcome.checks],
            "picture": f"{name}.png",
            "runs": [
                {"model": run.command, "cpu_seconds": round(run.cpu_seconds, 1), "warnings": run.warnings}
                for run in records
            ],
        }

    @property
    def _missed(self) -> list[str]:
        return [name for name, case in self._cases.items() if not case["passed"]]

    @property
    def _not_run(self) -> list[str]:
        return [name for name in self._names if name not in self._cases]

    @property
    def passed(self) -> bool:
        return not self._missed and not self._not_run

    @property
    def verdict(self) -> str:
        sentences = [f"{len(self._cases) - len(self._missed)} of {len(self._names)} case(s) passed."]
        for heading, names in (("Missed", self._missed), ("Not yet run", self._not_run)):
            if names:
                sentences.append(f"{heading}: {', '.join(names)}.")
        return " ".join(sentences)

    def write(self) -> None:
        summary = {
            "format_version": FORMAT_VERSION,
            "distcpm": __version__,
            "quick": self._quick,
            "ranks": self._ranks,
            "passed": self.passed,
            "not_run": self._not_run,
            "cases": self._cases,
        }
        files = {
            **{self._cases[name]["picture"]: picture for name, picture in self._pictures.items()},
            "summary.json": json.dumps(summary, indent=1, allow_nan=False).encode(),
            self.page.name: render_page(summary, self.verdict, self._pictures).encode(),
        }
        for name, content in files.items():
            with writing(self.page.with_name(name)) as path:
                path.write_bytes(content)


def _entry(check: Check) -> dict[str, Any]:
    return {
        "label": check.label,
        "value": check.value if math.isfinite(check.value) else None,
        "limit": check.limit,
        "verdict": check.verdict,
        "value_text": check.value_text,
        "limit_text": check.limit_text,
        "paper": check.paper,
    }


def _png(figure: Figure) -> bytes:
    """With a palette, which makes it a third of the size."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=_DPI)
    Image.open(full).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE).save(
        small, "png", optimize=True
    )
    return small.getvalue()
