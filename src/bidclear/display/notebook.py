"""A result's parts as the HTML of a notebook's cell."""

from markupsafe import Markup

from bidclear.display.charts import bar_chart
from bidclear.display.graphs import drawn
from bidclear.display.parts import Bars, Graph, Parts, Table
from bidclear.display.rendering import render


def as_html(parts: Parts) -> str:
    shown = [
        drawn(x) if isinstance(x, Graph) else bar_chart(*x) if isinstance(x, Bars) else x
        for x in parts
        if (x.rows if isinstance(x, Table) else x)
    ]
    return render("notebook.html", parts=shown, pictures=any(isinstance(x, Markup) for x in shown))
