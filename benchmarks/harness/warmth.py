"""A warm sweep runs on specialised kernels. A model gets them after some seconds of work, or here at once."""

from contextlib import nullcontext

try:
    from odesweep.compiler.backend.kernels import ahead_of_time
except ImportError:  # The first release has no other kind of kernel.
    ahead_of_time = nullcontext


def warmed(sweep):
    with ahead_of_time():
        sweep()
    return sweep
