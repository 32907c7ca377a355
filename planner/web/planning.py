"""The page's work on a scenario. It comes as text, and `planner.loads` opens no file that text names."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import planner
from planner.web.display import displayed, fan_csv
from planner.web.sliders import Adjustable

MAX_CHARACTERS = 2_000_000  # as for a scenario file

Values = Mapping[str, float]


class Planning:
    """Keeps the latest scenario compiled, and its latest plan to start from."""

    def __init__(self) -> None:
        self._scenario: Adjustable | None = None
        self._near: Any = None

    def _opened(self, text: str) -> Adjustable:
        if len(text) > MAX_CHARACTERS:
            raise planner.InputError(f"The scenario is over the limit of {MAX_CHARACTERS:,} characters.")
        if self._scenario is None or self._scenario.text != text:
            self._scenario, self._near = Adjustable(text), None
        return self._scenario

    def read(self, text: str) -> dict[str, Any]:
        scenario = self._opened(text)
        return {
            "title": scenario.stated.get("title"),
            "sliders": scenario.sliders,
            "left_out": scenario.left_out,
        }

    def write(self, text: str, values: Values) -> str:
        return self._opened(text).text_with(values)

    def preview(self, text: str, values: Values) -> dict[str, Any] | None:
        scenario = self._opened(text)
        if self._near is None:
            return None
        fishery = scenario.fishery.with_values(values)
        # With nothing to optimise, the whole answer is quick.
        self._near = fishery.preview(self._near) if self._near.advice else fishery.run()
        return {**displayed(self._near.to_dict(), scenario.stated), "html": self._near._repr_html_()}

    def advise(self, text: str, values: Values) -> dict[str, Any]:
        scenario = self._opened(text)
        with tempfile.TemporaryDirectory(dir=".") as folder:
            advice = scenario.fishery.with_values(values).run(out=folder)
            html, csv = (
                Path(folder, name).read_text(encoding="utf-8") for name in ("report.html", "path.csv")
            )
        self._near = advice
        result = advice.to_dict()
        if result["robust"]:  # the advice then follows the rule, and not the optimal path
            csv = fan_csv(result["robust"]["outcome"]["fan"], result["advice"] and result["advice"]["year"])
        return {**displayed(result, scenario.stated), "html": html, "csv": csv}
