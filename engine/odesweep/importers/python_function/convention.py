"""Which way of calling a function is meant, from the names of its arguments and from trying it on numbers."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...support import checking
from .calls import Call, Signature
from .comparison import Plain, WrongCount
from .copies import is_users
from .declared import Declared

ORDERS = ("ty", "yt")
TIME_NAMES = {"t", "time", "times", "Time"}
STATE_NAMES = {"y", "ys", "y0", "u", "state", "states"}
SAY_WHICH = 'Give order="ty" if the time comes first, as for solve_ivp, or order="yt" as for odeint.'


class Convention:
    def __init__(self, signature: Signature, declared: Declared, plain: Plain) -> None:
        self.signature, self.declared, self.plain = signature, declared, plain
        self.doubts: list[str] = []

    def call(self, order: str | None) -> Call:
        if order is not None:
            return self._with_order(checking.choice(order, ORDERS, "unknown order") == "yt")
        first, second = [*self.signature.leading, "", ""][:2]
        if first.strip("_") in TIME_NAMES or second.strip("_") in TIME_NAMES:
            return self._with_order(first.strip("_") not in TIME_NAMES)
        state_names = STATE_NAMES | {name.casefold() for name in self.declared.state_shapes}
        is_first_state = first.casefold() in state_names
        is_second_state = second.casefold() in state_names or first == "_"
        if is_second_state and not is_first_state:
            return self._with_order(False)
        usual, odeint = self._running(False), self._running(True)
        if not (usual and odeint):
            return usual or odeint or self._with_order(is_first_state)
        if is_first_state and not is_second_state:
            return odeint
        return self._in_doubt(usual, odeint)

    def _in_doubt(self, usual: Call, odeint: Call) -> Call:
        """The function runs either way, and its names say nothing."""
        rates = self.plain.tried(usual)
        if np.array_equal(rates, self.plain.tried(odeint), equal_nan=True):
            return usual
        doubt = f"the function takes {self.signature.whole}, and the names do not show which is the time."
        if np.array_equal(rates, self.plain.tried(usual, moves_states=False), equal_nan=True):
            raise InputError(f"{doubt} With the time first, no rate would depend on a state. {SAY_WHICH}")
        self.doubts.append(f"{doubt} The first is taken for it. {SAY_WHICH}")
        return usual

    def _calls(self, is_time_second: bool) -> list[Call]:
        calls = list(self.signature.other_calls(self.declared))
        try:
            calls.insert(0, self.signature.direct_call(self.declared))
        except InputError:
            if not calls:
                raise
        return [replace(call, is_time_second=is_time_second) for call in dict.fromkeys(calls)]

    def _running(self, is_time_second: bool) -> Call | None:
        return next((call for call in self._calls(is_time_second) if not self.plain.failure(call)), None)

    def _with_order(self, is_time_second: bool) -> Call:
        """The first that runs. Failing that, the one that gets furthest, whose error says the most."""
        calls = self._calls(is_time_second)
        if len(calls) == 1:
            return calls[0]
        return self._running(is_time_second) or max(calls, key=self._progress)

    def _progress(self, call: Call) -> tuple[bool, list[int], bool]:
        error = self.plain.failure(call)
        steps, step = [], error.__traceback__ if error else None
        while step:
            if is_users(step.tb_frame):
                steps.append(step.tb_lasti)
            step = step.tb_next
        lacks_key = isinstance(error, KeyError) and all(isinstance(key, str) for key in error.args)
        return isinstance(error, WrongCount), steps, lacks_key
