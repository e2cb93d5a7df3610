"""Compiling ahead of time, for a cluster or an image."""

from collections.abc import Callable

from odesweep_kernels.interface import Variant

from ..compiler.backend import cache, general, target
from ..compiler.backend.kernels import ahead_of_time
from ..model.solver import METHODS
from ..solvers.methods import INTERPOLATING_PAIRS, PAIRS, SPECTRUM_PAIRS, TAYLOR_ORDERS
from ..study.study import Study
from .job import Job

NAMED = [method for method in METHODS if method != "auto"]
# For each observer: the methods that `auto` may start with, whether it allows events, and whether it has tangents.
DRIVERS = {
    "trajectory": ([*TAYLOR_ORDERS, *PAIRS], True, False),
    "summary": ([*INTERPOLATING_PAIRS], True, False),
    "lyapunov": ([*SPECTRUM_PAIRS], False, True),
    "maxima": ([*INTERPOLATING_PAIRS], False, False),
    "section": ([*INTERPOLATING_PAIRS], False, False),
    "stroboscope": ([*INTERPOLATING_PAIRS], False, False),
}


def general_variants() -> list[Variant]:
    """Every general kernel that a study can need."""
    width = target.register_width()
    variants = [Variant(kernel, width) for kernel in ("interpreter", "functions", "evaluation", "newton")]
    for observer, (methods, allows_events, has_tangents) in DRIVERS.items():
        for has_events in (False, True) if allows_events else (False,):
            starter = Variant("starting", width, has_events=has_events, has_tangents=has_tangents)
            variants.append(starter)
            variants += [
                starter._replace(kernel="driver", method=method, observer=observer)
                for method in (*methods, *NAMED)
            ]
    return list(dict.fromkeys(variants))


def fill_cache(study: Study | None, on_kernel: Callable[[int, int], None]) -> bool:
    """Returns whether the cache kept them all. `on_kernel(done, total)` follows each general kernel."""
    variants = general_variants()
    for done, variant in enumerate(variants, 1):
        general.stored_code(variant, lambda: None)
        on_kernel(done, len(variants))
    with ahead_of_time() as keys:
        if study:
            Job(study).compile(lambda: None)
    return all(map(general.is_stored, variants)) and all(cache.has("specialised", key) for key in keys)
