"""The sizes of a filter and its workspace: one flat array of doubles that the caller owns.

Sizes are constants when a tick is linked, so loops unroll and small arrays live in registers.
Everything else is in the workspace, so it can change without compiling again.
"""

from dataclasses import asdict, dataclass
from math import prod
from typing import Annotated, Protocol


class Pointer(Protocol):
    """The address of some doubles. Adding an integer skips that many of them."""

    def __getitem__(self, index: int) -> float: ...
    def __setitem__(self, index: int, value: float) -> None: ...
    def __add__(self, count: int) -> "Pointer": ...


@dataclass(frozen=True)
class Sizes:
    """What is fixed when a tick is linked. Code for a feature that is off is left out."""

    states: int
    inputs: int
    barriers: int
    params: int
    scanned: int  # the first parameters, which each tick makes sure are finite
    lanes: int  # trajectories that are flown side by side: at least inputs + 2
    escapes: int  # places for laws other than the barriers' own backups
    laws: int  # barriers + escapes
    joint: int  # one flight serves all barriers; otherwise this is the paper's case
    ball: int  # the limits are a ball, not a box
    feedback: int  # some backup or written escape depends on the state
    automatic: int  # some backup law is derived (Eq. 27-31, 35)
    hddot: int  # some backup law maximises hddot (Eq. 22)
    separate: int = 0  # no two inputs can move the same braked state
    optimal: int = 0  # some backup is a constant that is optimised
    tracks: int = 0  # each tick predicts the next one's state
    biased: int = 0  # something may be added to xdot
    bounded: int = 0  # a disturbance or noise is declared
    pushes: int = 0  # states with a disturbance
    channels: int = 0  # those, and then the states with noise
    others: int = 0  # flights beside the nominal one: one each way for every channel
    tube: int = 0  # numbers that describe those flights
    pinned: int = 0  # parameters that the filter was built around


class Workspace:
    """The fields, in order. Arrays name the sizes whose product is their length."""

    # Settings. Times are in seconds.
    method: int
    dt: float
    gamma: float
    prediction_step: float
    horizon_steps: int
    short_steps: int  # in the paper's case, later steps are `growth` times as long,
    growth: float
    stop_steps: int  # so that this many reach the horizon
    min_horizon: float
    resolution: float  # the widest gap between looks at an h that may hide a dip
    hold_steps: int  # RK4 steps in one tick
    step_ticks: int  # ticks for which an escape holds each of its inputs
    escape_steps: int  # such steps in the horizon
    guard_budget: int  # full-length trials that the guard may spend
    scan_budget: float  # scans that one flight of an escape may take
    delay: int
    on_bad_state: int
    exhaust: int  # run every loop to its cap, to time the worst case
    radius: float
    diagonal: int  # the weights are a diagonal matrix
    least_weight: float  # the smallest eigenvalue of `hessian`
    lower: Annotated[Pointer, "inputs"]
    upper: Annotated[Pointer, "inputs"]
    neutral: Annotated[Pointer, "inputs"]
    fixed: Annotated[Pointer, "inputs"]  # sent on a bad state, if so chosen
    scale: Annotated[Pointer, "inputs"]  # the QP works in input changes divided by this
    stretch: Annotated[Pointer, "inputs"]  # how far an input is moved to sample its effect
    hessian: Annotated[Pointer, "inputs", "inputs"]
    margin: Annotated[Pointer, "barriers"]
    law: Annotated[Pointer, "laws"]
    params: Annotated[Pointer, "params"]
    pinned_place: Annotated[Pointer, "pinned"]
    pinned_low: Annotated[Pointer, "pinned"]  # its value at the build, but for rounding
    pinned_high: Annotated[Pointer, "pinned"]

    # How the plant may differ from the model.
    uncertain: int  # the following are in force, as they are not while escapes are derived
    disturbance: Annotated[Pointer, "states", "tracks"]
    noise: Annotated[Pointer, "states", "tracks"]
    channel_state: Annotated[Pointer, "channels"]
    judges: int  # the bounds leave nothing unexplained, so the motion can contradict them
    state_gain: float  # of the observer, per tick; 0 if the filter does not adapt
    error_gain: float  # in 1/s
    reaction: float  # how long the rows may take to answer a push
    drifts: Annotated[Pointer, "states", "joint"]  # no rate depends on it

    # What the model's code shows, and so holds at every state.
    read: Annotated[Pointer, "states"]  # some barrier reads this state
    braked: Annotated[Pointer, "states"]  # the brake brings this state's rate to zero
    period: Annotated[Pointer, "states", "joint"]  # of an angle, and otherwise 0
    watched: Annotated[Pointer, "laws", "states", "joint"]  # it can move some h under that law
    relevant: Annotated[Pointer, "barriers", "inputs"]  # the input can move h at all
    rough: Annotated[Pointer, "barriers"]  # h has a table, a branch or the like
    deep: Annotated[Pointer, "barriers"]  # some input has relative degree 4 or more

    # What probing the model suggests. It shapes the laws and the search.
    curved: Annotated[Pointer, "inputs"]  # the dynamics are not affine in this input
    direct: Annotated[Pointer, "barriers"]  # every input that reaches h acts on hdot itself
    order: Annotated[Pointer, "barriers"]  # the lowest relative degree
    reaches: Annotated[Pointer, "barriers", "inputs"]  # the input acts at that degree
    opposing: Annotated[Pointer, "barriers"]  # the barrier on the other side, or -1
    take_turns: int  # of such a pair only one flies far, so they share one horizon's steps
    sluggish: Annotated[Pointer, "barriers"]  # an input reaches h through something like a lag
    reserve: Annotated[Pointer, "barriers"]  # the share of the predicted fall that is kept in hand
    look_ahead: Annotated[Pointer, "barriers", "joint"]  # for its row; 0 for the usual

    # The escapes.
    choice_count: int
    choices: Annotated[Pointer, "laws", "joint"]  # the laws that are tried, in order
    usable: Annotated[Pointer, "barriers", "joint"]  # its backup may be tried as `MOST_URGENT`
    restless: Annotated[Pointer, "laws", "joint"]  # it is not expected ever to settle
    may_creep: Annotated[Pointer, "laws", "joint"]  # it settles, but for a push
    proven: Annotated[Pointer, "laws", "joint"]  # its `settled` was checked for the law as held
    touchy: Annotated[Pointer, "laws", "joint"]  # it is a feedback law other than the brake
    calm: Annotated[Pointer, "laws"]  # held for a step at a time, it does not dither
    authority_in_hand: float  # the share of each limit that a new flight leaves unused
    foresight: Annotated[Pointer, "escapes"]  # steps that a brake looks ahead
    gain: Annotated[Pointer, "escapes", "inputs", "states"]
    design_state: Annotated[Pointer, "escapes", "states"]
    design_input: Annotated[Pointer, "escapes", "inputs"]
    state_per_rate: Annotated[Pointer, "escapes", "states", "states"]  # to mend a trim
    input_per_rate: Annotated[Pointer, "escapes", "inputs", "states"]

    # Results of the last tick. From here on, everything is history or scratch space.
    status: int
    escape: int
    settled: int
    output: Annotated[Pointer, "inputs"]
    h: Annotated[Pointer, "barriers"]
    h_p: Annotated[Pointer, "barriers"]

    # Work done since the last reset.
    ticks: int
    rk4_steps: int  # a step of all lanes together counts once
    guard_trials: int
    qp_solves: int
    proxqp_iterations: int
    proxqp_failures: int
    direct_iterations: int
    scans: float  # of one h, all along one step; a mere look or two is a share of one

    # What is believed of the plant. Between ticks, the states are those expected at the next.
    error: Annotated[Pointer, "states"]  # of xdot, as learnt
    bias: Annotated[Pointer, "states"]  # that, and any push on the flight in hand
    known: int  # the rest follows from an earlier tick
    middle: Annotated[Pointer, "states", "tracks"]  # of a box that holds the true state
    reach: Annotated[Pointer, "states", "tracks"]  # its half-widths
    estimate: Annotated[Pointer, "states", "tracks"]
    smoothed: Annotated[Pointer, "states", "tracks"]  # that, with its lag added and less noise
    learnt: Annotated[Pointer, "states", "tracks"]  # the error, but for the observer's own lag
    lag: Annotated[Pointer, "states", "tracks"]  # the surprises, smoothed
    jitter: Annotated[Pointer, "states", "tracks"]  # their usual change from tick to tick
    usual_surprise: Annotated[Pointer, "states", "tracks"]
    last_surprise: Annotated[Pointer, "states", "tracks"]
    earlier_surprise: Annotated[Pointer, "states", "tracks"]
    doubt: Annotated[Pointer, "channels"]  # of the state that is flown, as a share of its noise
    last_escape: int  # with its input, for when the sensors fail
    last_escape_input: Annotated[Pointer, "inputs", "tracks"]
    constants: Annotated[Pointer, "barriers", "inputs", "optimal"]  # the best found so far
    optimised: Annotated[Pointer, "barriers", "optimal"]  # since the last reset

    # The tube about the flight in hand. Its first `size.tube` numbers are copied as one.
    others: Annotated[Pointer, "others", "states"]
    gaps: Annotated[Pointer, "others", "barriers"]  # each one's h less the nominal flight's
    pushed: Annotated[Pointer, "barriers", "bounded"]  # what disturbances can have taken off h
    loss: Annotated[Pointer, "barriers", "bounded"]  # with the noise
    spare: Annotated[Pointer, "barriers", "bounded"]  # what more the rows allow for noise
    first_tube: Annotated[Pointer, "tube"]  # where this tick's input begins to act
    loss_before: Annotated[Pointer, "barriers", "bounded"]  # at the start of the last step
    loss_halfway: Annotated[Pointer, "barriers", "bounded"]
    other_inputs: Annotated[Pointer, "others", "inputs"]
    stir: Annotated[Pointer, "states", "bounded"]  # how far the others have just moved
    wide: int  # the flight in hand has a tube

    # What holds throughout one tick.
    blur: float  # differences are taken over this many times their usual span
    safe_so_far: int  # no barrier is lost before this tick's input can act
    in_hand: float  # the share of each limit that escapes leave unused just now
    trim_state: Annotated[Pointer, "escapes", "states"]  # for today's parameters
    trim_input: Annotated[Pointer, "escapes", "inputs"]

    # The checker's last flight: an input, held for some ticks, and then an escape.
    checked_verdict: int
    checked_escape: int
    checked_ticks: int
    checked_input: Annotated[Pointer, "inputs"]
    held_state: Annotated[Pointer, "states", "joint"]  # when the input has been held
    held_h: Annotated[Pointer, "barriers"]
    lowest: Annotated[Pointer, "barriers"]
    lowest_time: Annotated[Pointer, "barriers"]
    lowest_spare: Annotated[Pointer, "barriers", "bounded"]
    ended: Annotated[Pointer, "barriers"]
    last_rate: Annotated[Pointer, "states"]  # xdot at the end of the last step
    last_hdot: Annotated[Pointer, "barriers"]
    scan_limit: float  # the flight is void once `scans` is above this

    # The flight that this tick sends, and the next can fall back on. Only the checker writes it.
    kept_verdict: int
    kept_escape: int
    kept_ticks: int
    kept_input: Annotated[Pointer, "inputs"]
    kept_lowest: Annotated[Pointer, "barriers"]

    # The last tick's trial from the end of that tick on, which may serve as this one's prediction.
    foreseen_escape: int
    foreseen_params: float  # their fingerprint
    foreseen_state: Annotated[Pointer, "states", "joint"]
    foreseen_within: Annotated[Pointer, "states", "joint"]
    foreseen_h_p: Annotated[Pointer, "barriers", "joint"]
    foreseen_time: Annotated[Pointer, "barriers", "joint"]
    foreseen_swing: Annotated[Pointer, "barriers", "joint"]
    recalled: int  # it does, so the chosen escape settles, though it has not been checked

    # What a flight remembers, to tell how it ends. A window is a run of steps.
    path: Annotated[Pointer, "states", "joint"]  # each state's travel so far
    travel: Annotated[Pointer, "states", "joint"]  # and in this window
    peak: Annotated[Pointer, "states", "joint"]  # and in its busiest window
    h_travel: Annotated[Pointer, "barriers", "joint"]
    h_peak: Annotated[Pointer, "barriers", "joint"]
    h_mark: Annotated[Pointer, "barriers", "joint"]  # h as this window began
    h_rise: Annotated[Pointer, "barriers", "joint"]  # over the last window
    h_bend: Annotated[Pointer, "barriers", "joint"]  # that rise less the one before
    activity: float  # the largest share of its peak that any state travelled in the last window

    # One tick's QP: min |v - target| in the weights, low <= v <= high, rows v >= bounds.
    target: Annotated[Pointer, "inputs"]
    low: Annotated[Pointer, "inputs"]
    high: Annotated[Pointer, "inputs"]
    centre: Annotated[Pointer, "inputs"]  # of a ball, whose radius is 1/2 here
    rows: Annotated[Pointer, "barriers", "inputs"]
    bounds: Annotated[Pointer, "barriers"]
    solver_steps_left: int
    active_count: int  # the constraints that held the direct solver's last answer
    active: Annotated[Pointer, "lanes"]
    basis: Annotated[Pointer, "lanes", "inputs"]
    triangle: Annotated[Pointer, "lanes", "lanes"]

    # What one tick's predictions tell its guard.
    chosen: int  # the escape that the rows are built on
    outlook: int  # the ending that a trial must reach
    anchor: Annotated[Pointer, "inputs"]  # the nominal input within its limits: v = 0
    probe: Annotated[Pointer, "inputs"]  # the other end of each input's secant
    per_probe: Annotated[Pointer, "inputs"]  # the input's scale over that secant's length
    backups: Annotated[Pointer, "barriers", "inputs"]
    stop_time: Annotated[Pointer, "barriers"]
    swing: Annotated[Pointer, "barriers"]  # how far h moves in a window of the escape
    allowance: Annotated[Pointer, "barriers", "bounded"]  # of h_P, for noise
    lean: Annotated[Pointer, "barriers", "pushes"]  # the sign of the push that lowers h_P
    push_rate: Annotated[Pointer, "barriers", "bounded"]  # how fast a disturbance can lower h
    first_push: Annotated[Pointer, "barriers", "bounded"]  # and how fast at once
    needs: Annotated[Pointer, "barriers"]  # the part of each bound that safety itself demands
    floor: Annotated[Pointer, "barriers"]  # the lowest level that a trial may end on
    inherited: Annotated[Pointer, "barriers", "joint"]  # the lowest h of an escape under way
    unfinished: Annotated[Pointer, "barriers"]  # the prediction ran into the horizon
    steps_before: int  # the counts of work as the guard began
    trials_before: int
    scans_before: float

    # The inputs under way, oldest first. It is last because it has `delay` rows.
    queue: Annotated[Pointer, "inputs"]


COUNTERS = (
    "ticks",
    "rk4_steps",
    "guard_trials",
    "qp_solves",
    "proxqp_iterations",
    "proxqp_failures",
    "direct_iterations",
)


def spans(sizes: Sizes, delay: int = 0) -> dict[str, slice]:
    """Where each field lies in the workspace. The last span ends at its length."""
    counts = asdict(sizes)
    found, start = {}, 0
    for name, kind in Workspace.__annotations__.items():
        length = prod(counts[factor] for factor in getattr(kind, "__metadata__", ()))
        if name == "queue":
            length *= delay
        found[name] = slice(start, start + length)
        start += length
    return found
