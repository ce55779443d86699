"""What a few measurements on one row of a chain's covariance G do, and how their rounding spreads.

An outcome with tau = r tanh(beta) on the entry (m, n) has the weight d = 1 + tau G[m, n], and gives

    G[j, k] <- G[j, k] - (tau / d) G[j, n] G[m, k]    for j != m and k != n,
    row m and column n are scaled by sech(beta) / d,
    G[m, n] <- (G[m, n] + tau) / d.

A *visit* is a run of such steps on one row m. They take turns between two columns, a and b, and all
subtract multiples of that row. So together they are one update of rank one, whose coefficients
follow from G[m, a] and G[m, b] alone. The slow twin is analysis/decoders/numpy_twin.py.

An error dG moves through a step as A dG B, where A and B differ from the identity in one column
and one row. Two probe vectors, u <- A u and v <- B^T v, are kicked at each step as rounding kicks
G. So u_j v_k estimates the error of G[j, k], in units of the rounding error, at O(N) a step.
"""

from typing import NamedTuple

from fluxcharge.chains.lanes import (
    Lanes,
    load,
    magnitude,
    multiply_add,
    multiply_subtract,
    narrow,
    root,
    select_above,
    widen,
    with_sign_of,
)
from fluxcharge.support.arrays import Floats
from fluxcharge.support.jit import borrowing_helper

_GOLDEN = 0.6180339887498949


class Visit(NamedTuple):
    """The steps from `first` to `stop`, on row m and on columns a, b, a and so on."""

    first: int
    stop: int
    m: int
    a: int
    b: int


class Mix(NamedTuple):
    """A vector over the rows j, given as of_a G[j, a] + of_b G[j, b] with G from before a visit."""

    of_a: Lanes
    of_b: Lanes


class Column(NamedTuple):
    """Column a or b during a visit: its entry in row m, the rest of it, and its probe v."""

    entry: Lanes
    rest: Mix
    probe: Lanes


class Effect(NamedTuple):
    """What a visit does, with G from before it.

    Attributes:
        a, b: The two columns after it.
        factor: Row j loses factor[j] G[m, k], and u_j loses pulled_u[j].
        scale: Row m is scaled by this, and v_k loses pulled_v G[m, k].
        u: The new probe of row m.
        weight: The product of the d, and `drift` the error of its logarithm.
    """

    a: Column
    b: Column
    factor: Mix
    pulled_u: Mix
    scale: Lanes
    pulled_v: Lanes
    u: Lanes
    weight: Lanes
    drift: Lanes


@borrowing_helper
def _scaled(x: Lanes, mix: Mix) -> Mix:
    return Mix(x * mix.of_a, x * mix.of_b)


@borrowing_helper
def _added(x: Lanes, mix: Mix, to: Mix) -> Mix:
    return Mix(multiply_add(x, mix.of_a, to.of_a), multiply_add(x, mix.of_b, to.of_b))


@borrowing_helper
def mixed(mix: Mix, in_a: Lanes, in_b: Lanes) -> Lanes:
    """Return entry j of a mix, from G[j, a] and G[j, b]."""
    return multiply_add(mix.of_b, in_b, mix.of_a * in_a)


@borrowing_helper
def _kick(step: int) -> float:
    """Return a number of a sequence that fills [1, 2) evenly, so that kicks do not cancel."""
    turns = (step + 1) * _GOLDEN
    return 1 + (turns - int(turns))


@borrowing_helper
def follow_visit(
    visit: Visit,
    strengths: Floats,
    a: tuple[Lanes, Lanes],
    b: tuple[Lanes, Lanes],
    u: Lanes,
    age: int,
) -> Effect:
    """Take the steps of a visit. `a` is G[m, a] and v_a, `b` is the like, and `u` is u_m.

    `strengths` holds tau and sech(beta) of each step in turn, and `age` is the number of steps that
    G has taken before.
    """
    zero, one = widen(0.0, strengths), widen(1.0, strengths)
    # The near column is the one that is measured next.
    near, far = Column(a[0], Mix(one, zero), a[1]), Column(b[0], Mix(zero, one), b[1])
    factor, row_scale = Mix(zero, zero), one
    pulled_u, pulled_v = Mix(narrow(0.0), narrow(0.0)), narrow(0.0)
    weight, drift = narrow(1.0), narrow(0.0)
    for step in range(visit.first, visit.stop):
        tau, sech = load(strengths, 2 * step), load(strengths, 2 * step + 1)
        d = multiply_add(tau, near.entry, 1.0)
        inverse = 1.0 / d
        pull, scale = tau * inverse, sech * inverse
        pulled = _scaled(pull, near.rest)  # (tau / d) G[j, n]
        factor = _added(row_scale, pulled, factor)

        kick = _kick(age + step - visit.first)
        u = u + with_sign_of(kick, u)
        v = near.probe + with_sign_of(3.0 - kick, near.probe)
        pulled_u = _added(u, Mix(narrow(pulled.of_a), narrow(pulled.of_b)), pulled_u)
        pulled_v = multiply_add(narrow(pull) * v, narrow(row_scale), pulled_v)
        far_v = multiply_subtract(narrow(pull) * v, narrow(far.entry), far.probe)
        weight = weight * narrow(d)
        drift = drift + magnitude(u * v * narrow(inverse))
        # Rounding tau and d moves the new G[m, n] by 1 / d. After a contradiction that can be far
        # more than is left of the old error, so each probe also gains about the root of 1 / d. The
        # kick varies that, since the equal gains of two like contradictions would cancel.
        gain = root(select_above(narrow(inverse), 1.0, narrow(inverse) - 1.0, 0.0))
        u = multiply_add(narrow(scale), u, with_sign_of(gain * kick, u))
        v = multiply_add(narrow(scale), v, with_sign_of(gain * (3.0 - kick), v))

        row_scale = scale * row_scale
        measured = Column((near.entry + tau) * inverse, _scaled(scale, near.rest), v)
        near = Column(scale * far.entry, _added(zero - far.entry, pulled, far.rest), far_v)
        far = measured
    if (visit.stop - visit.first) & 1:
        near, far = far, near
    return Effect(near, far, factor, pulled_u, row_scale, pulled_v, u, weight, drift)
