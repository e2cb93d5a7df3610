"""A run's record: everything needed to carry on with it.

A batch is a table with a column for each run. A kernel copies a column into a free lane, and copies it
back when the run ends, fails or is handed over. So a run can be taken up by another kernel, and NumPy can
look at a batch between two legs of an integration.

A row of constants or inputs that is the same for all runs is kept in its first column only, which halves the
memory that a batch touches.
"""

from dataclasses import dataclass

TIME = 0
STEP = 1  # the next step to try
GROWTH = 2  # the largest factor by which the step may grow
END = 3  # of this leg
BREAK = 4  # the next time at which the equations switch
STATUS = 5
STEPS = 6
STIFF_STEPS = 7
STIFF = 8  # 1 while the run belongs to the stiff method
STREAK = 9  # stiffness detection's count of recent steps that suited the other method
PATIENCE = 10  # the streak at which an explicit method hands over
TROUGH = 11  # 1 + the group of states that sank below their tolerance while able to grow, or 0
PREVIOUS_ERROR_FACTOR = 12  # the PI controller's factor from the last accepted error, times its safety factor
STATE = 13

# Positions in `settings`. A run leaves the driver after PAUSE steps, which are at most MAX_STEPS. `troughs` explains
# FORESIGHT. The atol given for each state follows from ATOL on, and then `Layout.shares` and `Layout.flags`.
RTOL, MAX_STEP, MAX_STEPS, PAUSE, DETECTS_STIFFNESS, FORESIGHT, KEEPS_PEAKS, ATOL = range(8)

# given[0] for the starting kernel: set a batch up, or only bring its outputs up to date.
BEGIN, OBSERVE = 0.0, 1.0

RESOLUTION = 2.0**-50  # break points closer than this, relatively, are one
SAME_TIME = 4 * RESOLUTION  # relatively; 3 * 0.1 and 0.3 are one time

# The rows from `Layout.events` on. A step ends at TARGET, just past the root of an event function. `crossings`
# explains MARGIN and CROSSING. ORIGIN is the time at which the run began. HURRIED counts the firings in a row
# whose pace would not reach the end within the limit of steps.
TARGET, MARGIN, CROSSING, ORIGIN, HURRIED, PER_EVENT = range(6)
# Then, for each event: its next time, whether its condition held, and when that last fired it.
DUE, HELD, FIRED, EVENT_MEMORY = range(4)
# The rows from `Layout.pending` on: how many executions wait, the soonest of their times, and when the segment opened.
WAITING, SOONEST, OPENED, PER_EXECUTION = range(4)
# Then, for each execution in the order in which they were triggered: its time, its event, and the values it remembers.
EXECUTION_TIME, EVENT, REMEMBERED = range(3)
# The last rows of the switches, for each switching surface: whether the run slides on it, how often it has met it of
# late, and since when.
MODE, MEETINGS, SINCE, SURFACE_MEMORY = range(4)
MOST_MEETINGS = 1000.0  # at which they are judged, and where they stay in a run that chatters


@dataclass(frozen=True)
class Layout:
    """Where each part of a record starts. A lane holds the rows before `inputs`."""

    slope: int  # f at TIME
    memory: int  # the measure's own
    seeds: int  # the largest size so far of each group of states that grows only from itself
    pending: int  # the queue of a model whose events have a delay or a priority
    peaks: int  # the largest size so far of each of the model's own states, if the settings ask for it
    scales: int  # the size that each one's tolerance follows, unless every atol is given
    ceilings: int  # with scales, the most that each may be
    followed: int  # with scales, 1 for each group whose scales follow it down
    events: int
    switches: int  # the present value of each switch in time; the `p` of the model's functions starts here
    held: int  # the parameters that events set, as in `inputs`
    constants: int  # expressions of the other parameters alone
    inputs: int  # parameters, then initial values; NaN stands for the model's formula
    outputs: int  # the recorded quantities at TIME
    size: int
    has_switches: bool
    shares: int  # settings[shares + i] is the share of its scale that state i may err by, or 0 if its atol is given
    flags: int  # for a row of constants or inputs, settings[flags + row] is 1 if it differs between runs


def layout(
    *,
    states: int,
    own_states: int,
    has_scales: bool,
    memory: int,
    groups: int,
    events: int,
    switches: int,
    held: int,
    constants: int,
    inputs: int,
    outputs: int,
    pending: int = 0,
) -> Layout:
    """The layout of a record whose parts have these numbers of rows. `events` counts the events themselves."""
    event_rows = PER_EVENT + events * EVENT_MEMORY if events else 0
    counts = {
        "slope": states,
        "memory": memory,
        "seeds": groups,
        "pending": pending,
        "peaks": own_states,
        "scales": own_states * has_scales,
        "ceilings": own_states * has_scales,
        "followed": groups * has_scales,
        "events": event_rows,
        "switches": switches,
        "held": held,
        "constants": constants,
        "inputs": inputs,
        "outputs": outputs,
    }
    starts = {}
    row = STATE + states
    for name, count in counts.items():
        starts[name] = row
        row = row + count
    shares = ATOL + states
    flags = shares + own_states - starts["constants"]
    return Layout(**starts, size=row, has_switches=switches > 0, shares=shares, flags=flags)
