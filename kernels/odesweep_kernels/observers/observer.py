"""What the driver asks of an observer."""

from typing import Protocol

from ..interface import Dynamics, KernelBatch
from ..simd.lanes import Lanes, Mask
from ..simd.rows import Numbers, Rows


class Observer(Protocol):
    def __call__(
        self,
        model: Dynamics,
        batch: KernelBatch,
        accepted: Mask,
        h: Lanes,
        t_new: Lanes,
        record: Rows,
        k: Rows,
        new: Rows,
        runs: Numbers,
    ) -> None:
        """See a step, which counts only in the accepted lanes, while the record still holds its start.

        h, t_new, k and new are as in `methods.method`, and runs[lane] is the lane's column of the table.
        It writes its own rows of the record (`memory`) and `batch.out`, and may set STATUS to end a run.
        Only the observer of tangent vectors changes `new`, and the slope there in k.
        """
