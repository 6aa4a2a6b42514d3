"""The HTML pages about plans. Each is one file, loads nothing else, and works without scripts.

| Module | Job |
|---|---|
| `proposal` | writes the folder of `rhvrp plan`, with the page on which to pick a plan |
| `single_plan` | writes the page about one plan, for `solve`, `show` and `check` |
| `sheets` | words a route for its driver; both pages end with such a sheet for each route |
| `summary` | has the phrases and tables that `rhvrp plan` both prints and puts on its page |
| `layout` | places the map and the chart |
| `rendering` | fills the templates, of which `parts.html.j2` has what the pages share |
"""

from rhvrp.analysis.plan_page.proposal import write_proposal
from rhvrp.analysis.plan_page.single_plan import write_plan_page

__all__ = ["write_plan_page", "write_proposal"]
