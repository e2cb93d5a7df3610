"""How a notebook shows a result."""

import sys

import xarray as xr


def _result_html(dataset: xr.Dataset) -> str:
    if "odesweep_version" not in dataset.attrs:
        return dataset._repr_html_()
    with xr.set_options(display_expand_attrs=False):
        return dataset._repr_html_()


def fold_attributes() -> None:
    """A result's model and study would fill screens. A subclass of Dataset would never equal a plain one."""
    if (ipython := sys.modules.get("IPython")) and (shell := ipython.get_ipython()):
        formatter = shell.display_formatter.formatters["text/html"]
        if xr.Dataset not in formatter:
            formatter.for_type(xr.Dataset, _result_html)
