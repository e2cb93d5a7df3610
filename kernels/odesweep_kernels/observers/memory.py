"""The rows that each observer keeps in a record, from `Layout.memory` on. Nothing here imports Numba."""

# trajectory: the next row to save, and its time
SLOT, DUE, TRAJECTORY_MEMORY = range(3)
LOOKAHEAD = 8  # the times end with this many infinities

# summary, for each quantity. HELD is its value at TIME_OF_MAXIMUM, and LEFT_AT the step at which it fell from there.
# `peaks` explains PHASE and IS_GENTLE. One last row holds the time at which the summary begins.
INTEGRAL, MINIMUM, MAXIMUM, TIME_OF_MAXIMUM, HELD, LEFT_AT, PHASE, IS_GENTLE, SUMMARY_MEMORY = range(9)
EQUAL = 10.0  # tolerances within which two values are not told apart

# orbit: SAVED counts the points. BELOW is 1 while the function whose zeros are sought is negative. LOW is the
# least value since the last maximum, HIGH that maximum, and PERIODS the number of the next period to sample.
SAVED, BELOW, LOW, HIGH, PERIODS, ORBIT_MEMORY = range(6)

# lyapunov: DIVERGENCE is the integral of the Jacobian's trace.
# The rows for each vector follow these, then those of `recurrence`, and then the metric
DIVERGENCE, PER_VECTOR = range(2)
# The growth is log(MANTISSA * 2**BINARY_POWER)/2 + RATE_INTEGRAL + SHARE. DECAY is the recent peak of -q'Jq,
# and ERROR the mean square of the vector's local error in this step.
MANTISSA, BINARY_POWER, RATE_INTEGRAL, SHARE, DECAY, ERROR, VECTOR_MEMORY = range(7)
LATER_TOLERANCE = 1e-5  # for the vectors after the first, unless rtol is looser

# recurrence: the rows for each state follow the first two
RETURNS, CLOSEST, PER_STATE = range(3)
ANCHOR, NORMAL, EXTENT, STATE_MEMORY = range(4)

# The metric has a row for each state in each of these parts. WEIGHTS are one over the scales, METRIC their squares,
# and a run pauses when a state passes its CEILINGS.
WEIGHTS, METRIC, CEILINGS, METRIC_PARTS = range(4)


def metric_start(states: int, vectors: int) -> int:
    return PER_VECTOR + vectors * VECTOR_MEMORY + PER_STATE + states * STATE_MEMORY


def spectrum_memory(states: int, vectors: int) -> int:
    return metric_start(states, vectors) + METRIC_PARTS * states
