"""The table `sites` of a noise file, and how T1 and T2 become chances of error."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field

from fluxcharge.errors import InputError
from fluxcharge.support.quantities import check_units
from fluxcharge.support.settings import Probability, Real, Settings, Time, Whole

T = TypeVar("T")
Angle: TypeAlias = Annotated[Real, Field(ge=-7, le=7)]
_WHOLE_RING = -1  # as the site of a value from a list, which must then have one for every site


def _by_site(given: Any) -> Any:
    """Read a table by site, or a list with a value for every site, as (site, value) pairs."""
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(given, Mapping):
        if any(str(site).strip().startswith("-") for site in given):
            raise ValueError("must name sites from 0 up")
        if len({str(site).strip().lstrip("+0") for site in given}) < len(given):
            raise ValueError("must name each site once")
        check_units(given.values())
        return list(given.items())
    if not isinstance(given, list | tuple):
        raise ValueError("must be a list with a value for each site, or a table such as {3 = 0.01}")
    check_units(given)
    return [item if isinstance(item, list | tuple) else (_WHOLE_RING, item) for item in given]


_BySite: TypeAlias = Annotated[tuple[tuple[Whole, T], ...], BeforeValidator(_by_site)]


class SiteNoise(Settings):
    """Strengths that replace the ring's own on some sites."""

    dephasing: _BySite[Probability] = ()
    bit_flip: _BySite[Probability] = ()
    amplitude_damping: _BySite[Probability] = ()
    z_rotation: _BySite[Angle] = ()
    t1: _BySite[Time] = ()
    t2: _BySite[Time] = ()

    def changes(self) -> dict[int, dict[str, float]]:
        """Return the strengths of each site that has any of its own."""
        found: dict[int, dict[str, float]] = {}
        for name, pairs in self:
            for place, (site, value) in enumerate(pairs):
                found.setdefault(place if site == _WHOLE_RING else site, {})[name] = value
        return dict(sorted(found.items()))

    def check(self, size: int) -> None:
        """Refuse strengths that do not fit a ring."""
        for name, pairs in self:
            if pairs and pairs[0][0] == _WHOLE_RING and len(pairs) != size:
                raise InputError(
                    f"sites.{name} has {len(pairs)} values, but the ring has {size} sites. Give "
                    "one for each, or a table such as {3 = 0.01}."
                )
            if (last := max((site for site, _ in pairs), default=0)) >= size:
                raise InputError(f"sites.{name} names site {last}, but the last is {size - 1}.")


def relaxed(values: Mapping[str, Any], seconds: float) -> dict[str, float]:
    """Return the damping and the dephasing, with what t1 and t2 add to them in `seconds`."""
    t1 = values["t1"] or math.inf
    t2 = values["t2"] or 2 * t1
    if t2 > 2 * t1:
        raise InputError(f"t2 is {t2:g} s, but can be at most twice t1, which is {t1:g} s.")
    decay, blur = -math.expm1(-seconds / t1), -math.expm1(-seconds * (1 / t2 - 0.5 / t1)) / 2
    damping, dephasing = values["amplitude_damping"], values["dephasing"]
    return {
        "amplitude_damping": damping + decay * (1 - damping),
        "dephasing": dephasing + blur * (1 - 2 * dephasing),
    }
