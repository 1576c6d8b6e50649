"""report.html, which is one file that fetches nothing, and a result's view in a notebook."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import jinja2

from minorant.outputs.charts import convergence_charts, figure_charts
from minorant.outputs.numbers import explanation, format_gap, format_value, headline
from minorant.outputs.plotly_chart import COLOURS, scripts
from minorant.result import Result, Seconds, json_fields

_ROWS, _COLUMNS = 12, 30  # shown of each table; the CSV files hold the rest


def templates(*packages: str) -> jinja2.Environment:
    """The templates of this package and of others, with every value escaped."""
    loaders = [jinja2.PackageLoader(name) for name in (*packages, "minorant.outputs")]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"value": format_value, "gap": format_gap}
    return environment


def render_report(result: Result, title: str, warnings: Sequence[str] = ()) -> str:
    convergence, figures = convergence_charts(result.history), list(figure_charts(result.figures))
    code = [file.read_text("utf-8") for file in scripts().values() if convergence or figures]
    return (
        templates()
        .get_template("report.html")
        .render(
            title=title,
            result=result,
            facts=dict(headline(json_fields(result))),
            explanation=explanation(result.status, result.message),
            warnings=warnings,
            convergence=convergence,
            figures=figures,
            scripts={_digest(script): script for script in code},
            spending=_spending(result.seconds),
            rows=_ROWS,
            columns=_COLUMNS,
        )
    )


def render_notebook(result: Result, summary: Mapping[str, Any]) -> str:
    facts = headline(summary) + [("warning", warning) for warning in result.warnings]
    if result.tables:
        facts.append(("tables", ", ".join(result.tables)))
    return templates().get_template("notebook.html").render(facts=facts)


def _digest(script: str) -> str:
    """The page's policy lets only the scripts with these digests run."""
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


def _spending(seconds: Seconds) -> list[tuple[str, float, float, str]]:
    """Each use of time, with its seconds, its percentage and its colour."""
    rest = max(0.0, seconds.total - seconds.oracles - seconds.master)
    parts = {
        "waiting for oracles": seconds.oracles,
        "master's steps": seconds.master,
        "reading, set-up and the model's own steps": rest,
    }
    total = sum(parts.values()) or 1.0
    coloured = zip(parts.items(), COLOURS, strict=False)
    return [(label, spent, 100 * spent / total, colour) for (label, spent), colour in coloured]
