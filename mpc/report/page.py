"""Fills a template. Text is escaped, and scripts and styles are inlined, so that the page needs nothing else."""

from importlib.metadata import version
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from mpc.report import words


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters.update(number=words.number, title=words.title, period=words.period, payback=words.payback)
    environment.filters.update(
        yardstick=words.yardstick, rule_settings=words.rule_settings, unmet_amount=words.unmet_amount
    )
    environment.filters.update(plant_variant=words.plant_variant, sensitivity_lines=words.sensitivity_lines)
    environment.globals.update(asset=_asset, plotly_js=_plotly_js, version=version("ice-mpc"))
    return environment.get_template(template).render(values)


def _asset(name: str) -> Markup:
    return Markup((files(__package__) / "templates" / name).read_text(encoding="utf-8"))


def _plotly_js() -> Markup:
    from plotly.offline import get_plotlyjs

    return Markup(get_plotlyjs())
