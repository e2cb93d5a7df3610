"""Compiling ahead of time, for a cluster or an image."""

from collections.abc import Callable

from odesweep_kernels.interface import Variant
from odesweep_kernels.methods.catalog import METHODS

from ..compiler.backend import cache, general, target
from ..compiler.backend.kernels import ahead_of_time
from ..measures import registry
from ..study.study import Study
from .job import Job


def general_variants() -> list[Variant]:
    """Every general kernel that a study can need."""
    width = target.register_width()
    variants = [Variant(kernel, width) for kernel in ("interpreter", "functions", "evaluation", "newton")]
    for observer in (own for measure in registry.classes().values() for own in measure.OBSERVERS):
        methods = [
            name
            for name, method in METHODS.items()
            if method.is_public or method.tightest_rtol.keys() & set(observer.needs)
        ]
        for has_events in (False, True) if observer.treats_events else (False,):
            starter = Variant("starting", width, has_events=has_events, has_tangents=observer.has_tangents)
            drivers = [
                starter._replace(kernel="driver", method=name, observer=observer.name) for name in methods
            ]
            variants += [starter, *drivers]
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
