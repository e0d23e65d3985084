"""A folder of results: the figures as JSON, and the table and the chart that follow from them."""

import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from . import chart, markdown
from .report import Bounded, Report, Result, Target

_FIGURES, _TABLE, _CHART = "results.json", "results.md", "chart.svg"


def save(folder: Path, results: dict[str, Result]) -> None:
    _replace(folder / _FIGURES, as_json(results))
    _replace(folder / _TABLE, markdown.page(results, _CHART))
    _replace(folder / _CHART, chart.svg(results))


def load(folder: Path) -> dict[str, Result]:
    if not (path := folder / _FIGURES).exists():
        return {}
    try:
        cases = json.loads(path.read_text(encoding="utf-8"), object_hook=_revived)["cases"]
        return {name: _result(case) for name, case in cases.items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise ValueError(f"{path} is damaged, or was not written by this command") from None


def as_json(results: dict[str, Result]) -> str:
    cases = {}
    for name, result in results.items():
        case = asdict(result)
        case |= case.pop("report")
        cases[name] = case
        for record, target in zip(case["targets"], result.report.targets, strict=True):
            record["verdict"] = target.verdict
    first = next(iter(results.values())).setting
    return json.dumps(first | {"cases": cases}, indent=1, default=_plain) + "\n"


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else str(value)  # numpy's scalars


def _revived(record: dict[str, Any]) -> Any:
    return Bounded(**record) if record.keys() == {"value", "lower_bound"} else record


def _result(case: dict[str, Any]) -> Result:
    def built(kind: type, record: dict[str, Any]) -> Any:
        return kind(**{field.name: record[field.name] for field in fields(kind)})

    targets = [built(Target, {"baseline": None} | target) for target in case["targets"]]
    report = built(Report, case | {"targets": targets})
    return built(Result, case | {"report": report})


def _replace(path: Path, text: str) -> None:
    """An interrupted run leaves the last whole file."""
    draft = path.with_name(f".{path.name}.part")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)
