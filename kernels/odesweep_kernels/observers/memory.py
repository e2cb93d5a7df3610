"""The rows that each observer keeps in a record, from `Layout.memory` on. Nothing here imports Numba."""

# trajectory: the next row to save, and its time
SLOT, DUE, TRAJECTORY_MEMORY = range(3)
LOOKAHEAD = 8  # the times end with this many infinities

# summary, for each quantity
INTEGRAL, MINIMUM, MAXIMUM, TIME_OF_MAXIMUM, SUMMARY_MEMORY = range(5)

# orbit: SAVED counts the points. BELOW is 1 while the function whose zeros are sought is negative. LOW is the
# least value since the last maximum, and PERIODS the number of the next period to sample.
SAVED, BELOW, LOW, PEAK_ATOL, PEAK_RTOL, PERIODS, ORBIT_MEMORY = range(7)

# lyapunov: DIVERGENCE is the integral of the Jacobian's trace.
# The rows for each vector follow these, and then those of `recurrence`
DIVERGENCE, PER_VECTOR = range(2)
# The growth is log(MANTISSA * 2**BINARY_POWER)/2 + RATE_INTEGRAL + SHARE. DECAY is the recent peak of -q'Jq,
# and ERROR the mean square of the vector's local error in this step.
MANTISSA, BINARY_POWER, RATE_INTEGRAL, SHARE, DECAY, ERROR, VECTOR_MEMORY = range(7)
LATER_TOLERANCE = 1e-5  # for the vectors after the first, unless rtol is looser

# recurrence: the rows for each state follow the first two
RETURNS, CLOSEST, PER_STATE = range(3)
ANCHOR, NORMAL, EXTENT, STATE_MEMORY = range(4)


def spectrum_memory(states: int, vectors: int) -> int:
    return PER_VECTOR + vectors * VECTOR_MEMORY + PER_STATE + states * STATE_MEMORY
