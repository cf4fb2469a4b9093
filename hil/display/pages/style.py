"""The look that every page shares: its shell, colours and chart theme.

Users' text reaches a page through a template, which escapes it, or through a chart's data
columns. It never goes in a chart's title or a tooltip's template, where bokeh reads markup.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bokeh.embed import json_item
from bokeh.resources import Resources
from bokeh.themes import Theme
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from hil.display import punctuality
from hil.display.criteria import criterion, failures, injections, remarks, tally
from hil.display.terminal import supply
from hil.display.words import names

INK = "#17212b"
MUTED = "#5d6b78"
GRID = "#e6eaee"
GROUND = "#d9d2c3"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
PURPLE = "#cc79a7"
RED = "#c4321c"
FONT = "system-ui, Segoe UI, Helvetica, Arial, sans-serif"

_FOLDER = Path(__file__).parent / "templates"

THEME = Theme(
    json={
        "attrs": {
            "Plot": {"outline_line_color": None, "min_border_left": 52, "min_border_right": 8},
            "Grid": {"grid_line_color": GRID},
            "Axis": {
                "axis_line_color": "#b8c1ca",
                "major_tick_line_color": "#b8c1ca",
                "minor_tick_line_color": None,
                "major_tick_in": 0,
                "major_label_text_color": MUTED,
                "major_label_text_font": FONT,
                "axis_label_text_color": MUTED,
                "axis_label_text_font": FONT,
                "axis_label_text_font_size": "12px",
                "axis_label_text_font_style": "normal",
            },
            "Toolbar": {"logo": None},
        }
    }
)

_templates = Environment(
    loader=FileSystemLoader(_FOLDER),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(
    criterion=criterion,
    failures=failures,
    injections=injections,
    remarks=remarks,
    tally=tally,
    timing=punctuality,
    names=names,
    supply_text=supply,
)
_templates.filters.update(
    plain=names.plain, capital=names.capital, fault=names.fault, check=names.check
)


def script(name: str) -> str:
    return (_FOLDER / name).read_text(encoding="utf-8")


def render(template: str, title: str, charts: Mapping[str, Any], **values: Any) -> str:
    """Fill a template that extends `page.html`.

    Each chart is drawn in the element whose id is its key.
    """
    items = {name: json_item(chart, theme=THEME) for name, chart in charts.items()}
    # No "<" is left that could end the script element.
    data = json.dumps(items, separators=(",", ":")).replace("<", "\\u003c")
    scripts = Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw
    return _templates.get_template(template).render(
        title=title,
        charts=Markup(data),
        scripts=[Markup(script) for script in scripts] if charts else [],
        **values,
    )
