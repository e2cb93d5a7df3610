"""The CPU that kernels are compiled for: this one, unless Numba's settings name another."""

import os
from contextlib import suppress
from functools import cache
from typing import NamedTuple


class Cpu(NamedTuple):
    triple: str
    name: str
    features: tuple[str, ...]
    """As LLVM spells them: +avx2 or -avx2."""

    @property
    def has_avx512(self) -> bool:
        return "+avx512f" in self.features

    @property
    def has_fma(self) -> bool:
        return "+fma" in self.features or self.triple.startswith(("aarch64", "arm64", "powerpc"))

    @property
    def register_width(self) -> int:
        """How many float64 the widest vector register holds."""
        return 8 if self.has_avx512 else 4 if {"+avx", "+avx2"} & set(self.features) else 2


@cache
def cpu() -> Cpu:
    import llvmlite.binding as llvm

    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None and (name or "").lower() != "generic":
        # LLVM cannot read the features of every kind of machine.
        with suppress(RuntimeError):
            features = llvm.get_host_cpu_features().flatten()
    listed = sorted(filter(None, (features or "").split(",")), key=lambda feature: feature[0] == "-")
    if os.environ.get("NUMBA_ENABLE_AVX") == "0":
        listed = [feature for feature in listed if not feature.startswith(("+avx", "+fma"))] + ["-avx"]
    return Cpu(llvm.get_process_triple(), name or llvm.get_host_cpu_name(), tuple(listed))
