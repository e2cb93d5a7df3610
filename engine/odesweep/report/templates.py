"""The templates of a report."""

from functools import partial

from jinja2 import Template

from ..typesetting.templates import environment, rendered

render = partial(rendered, str(__package__), "parts.html")


def page_template() -> Template:
    return environment(str(__package__)).get_template("page.html")
