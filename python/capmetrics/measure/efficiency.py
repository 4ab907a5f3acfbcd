"""Efficiency profiles: the share D(age) of a vintage that is still productive."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from capmetrics import _core
from capmetrics._arguments import (
    Floats,
    as_list,
    check_rates,
    fraction,
    in_order,
    number,
    positive,
    refuse,
)
from capmetrics._records import Decay, GeometricPart, Profile
from capmetrics.data.store import Store
from capmetrics.errors import DataError

MAX_LIFE = 10_000


class Efficiency(ABC):
    """The base of all profiles.

    Calling a profile returns its efficiency D at whole ages, which are in periods.

    Examples:
        >>> cm.StraightLine(4)([0, 1, 4]).tolist()
        [1.0, 0.75, 0.0]
    """

    @abstractmethod
    def _profile(self) -> Profile: ...

    def _decay(self, store: Store) -> Decay:
        return Decay([self._profile()])

    def __call__(self, age: ArrayLike) -> Floats:
        return _at_ages(self._profile(), age)

    def survival(self, age: ArrayLike) -> Floats:
        """The share of assets that last beyond each whole age. Geometric decay and a table do not define it.

        Args:
            age: Whole ages, in periods.

        Returns:
            A fraction for each age.

        Examples:
            >>> cm.StraightLine(2).survival([0, 1, 2]).tolist()
            [1.0, 1.0, 0.0]
        """
        return _at_ages(_core.survival_profile(self._profile()), age)

    def price(self, age: ArrayLike, *, interest_rate: float) -> Floats:
        """The value at each whole age, as a fraction of a new asset's.

        P(age) = sum_s D(age + s) v^s / sum_s D(s) v^s, with v = 1 / (1 + interest_rate). That rate
        is real, and a fraction per period. A mixture's price is the weighted sum of its parts' prices.

        Args:
            age: Whole ages, in periods.
            interest_rate: r, real, as a fraction per period.

        Returns:
            A fraction for each age.

        Examples:
            >>> cm.OneHossShay(4).price([0, 1, 4], interest_rate=0).tolist()
            [1.0, 0.75, 0.0]
        """
        return _at_ages(_core.price_profile(self._profile(), real_rate(interest_rate)), age)


def _at_ages(profile: Profile, age: ArrayLike) -> Floats:
    ages = np.asarray(age, np.float64)
    return _core.profile_values(profile, ages.flatten()).reshape(ages.shape)


def real_rate(interest_rate: object) -> float:
    if isinstance(interest_rate, str) or np.ndim(interest_rate):  # type: ignore[arg-type]
        refuse("interest_rate", "be one real rate for all periods, such as 0.04", interest_rate)
    return fraction("interest_rate", interest_rate, low=-0.5)


def decay_of(efficiency: object, store: Store) -> Decay:
    if not isinstance(efficiency, Efficiency):
        refuse("efficiency", "be a profile, such as cm.Geometric(0.06)", efficiency)
    return efficiency._decay(store)


def _life(life: object) -> float:
    checked = positive("life", life)
    if checked > MAX_LIFE:
        refuse("life", f"be at most {MAX_LIFE} periods", life)
    return checked


@dataclass(frozen=True)
class Geometric(Efficiency):
    """Geometric decay: D = (1 - rate)^age.

    Args:
        rate: The fraction that is lost in each period.

    Examples:
        >>> cm.Geometric(0.5)([0, 1, 2]).tolist()
        [1.0, 0.5, 0.25]
    """

    rate: float

    def __post_init__(self) -> None:
        fraction("rate", self.rate)

    @classmethod
    def from_life(cls, life: float) -> Geometric:
        """The double-declining rate for a service life in periods: 1 - exp(-2 / life).

        Args:
            life: The service life, in periods.

        Returns:
            The profile.

        Examples:
            >>> round(cm.Geometric.from_life(10).rate, 4)
            0.1813
        """
        return cls(-math.expm1(-2 / _life(life)))

    def _profile(self) -> Profile:
        return Profile(geometric=[GeometricPart(1.0, self.rate)])


@dataclass(frozen=True)
class StraightLine(Efficiency):
    """D = 1 - age / life, and 0 from `life` periods on.

    Args:
        life: The service life, in periods.

    Examples:
        >>> cm.StraightLine(2)([0, 1, 2]).tolist()
        [1.0, 0.5, 0.0]
    """

    life: float

    def __post_init__(self) -> None:
        _life(self.life)

    def _profile(self) -> Profile:
        return _core.straight_line_profile(self.life)


@dataclass(frozen=True)
class OneHossShay(Efficiency):
    """D = 1 below `life` periods, and 0 from then on.

    Args:
        life: The service life, in periods.

    Examples:
        >>> cm.OneHossShay(2)([0, 1, 2]).tolist()
        [1.0, 1.0, 0.0]
    """

    life: float

    def __post_init__(self) -> None:
        _life(self.life)

    def _profile(self) -> Profile:
        return _core.one_hoss_shay_profile(self.life)


@dataclass(frozen=True)
class Hyperbolic(Efficiency):
    """D = (L - age) / (L - shape * age) below the life L, averaged over a truncated normal L.

    Args:
        life: The centre of the distribution of lives, in periods.
        shape: 0.5 is usual for equipment and 0.75 for structures. 0 is a straight line, and 1 a
            one-hoss shay.
        spread: The standard deviation of lives, as a fraction of `life`. 0 is a single life.
        limits: The shortest and longest life, as multiples of `life`.

    Examples:
        >>> cm.Hyperbolic(10, spread=0)([0, 4, 10]).tolist()
        [1.0, 0.75, 0.0]
    """

    life: float
    shape: float = 0.5
    spread: float = 0.25
    limits: tuple[float, float] = (0.5, 1.5)

    def __post_init__(self) -> None:
        _life(self.life)
        fraction("shape", self.shape)
        fraction("spread", self.spread)
        limits = tuple(number("limits", limit) for limit in in_order("limits", self.limits))
        if len(limits) != 2 or not 0 <= limits[0] <= 1 <= limits[1] <= 10 or limits[0] == limits[1]:
            refuse("limits", "be two multiples of life, from 0 to 1 and from 1 to 10", self.limits)
        object.__setattr__(self, "limits", limits)

    def _profile(self) -> Profile:
        return _core.hyperbolic_profile(self.life, self.shape, self.spread, *self.limits)


# The fields are in a base class. Otherwise editors would show the fields in place of the arguments
# of __init__.
@dataclass(frozen=True, init=False, repr=False)
class _TableFields(Efficiency):
    _entries: tuple[tuple[Any, Any], ...]
    _by: tuple[str, ...]


class EfficiencyTable(_TableFields):
    """A profile from your own figures: D at ages 0, 1, 2 and so on, and 0 after the last.

    Args:
        table: The figures. With `by`, one profile for each group: a dict of figures or of other
            profiles, or a DataFrame with a row for each group and a column for each age.
        by: The columns that pick the profile for a row's investment. Include the time column for
            a profile by vintage.

    Examples:
        >>> cm.EfficiencyTable([1, 0.9, 0.4])([1, 3]).tolist()
        [0.9, 0.0]
        >>> by_industry = cm.EfficiencyTable({"food": [1, 0.9], "oil": cm.Geometric(0.1)}, by="industry")
    """

    def __init__(self, table: Any, by: str | Sequence[str] | None = None) -> None:
        keys = tuple(in_order("by", by))
        if isinstance(table, pd.DataFrame):
            if [str(age) for age in table.columns] != [str(age) for age in range(table.shape[1])]:
                refuse("table", "have the ages 0, 1, 2, ... as its columns", list(table.columns))
            if not table.index.is_unique:
                refuse("table", "list each group once", table.index[table.index.duplicated()][0])
            table = dict(zip(table.index, table.to_numpy(), strict=True))
        if isinstance(table, Mapping) != bool(keys):
            refuse("by", "be given exactly when table has a profile for each group", by)
        entries = table.items() if keys else [(None, table)]
        object.__setattr__(self, "_entries", tuple((key, _checked(each)) for key, each in entries))
        object.__setattr__(self, "_by", keys)

    def __repr__(self) -> str:
        if self._by:
            return f"EfficiencyTable(<{len(self._entries)} profiles>, by={list(self._by)})"
        return f"EfficiencyTable({list(self._entries[0][1])})"

    def _profiles(self) -> list[Profile]:
        return [
            each._profile() if isinstance(each, Efficiency) else Profile(each)
            for _, each in self._entries
        ]

    def _profile(self) -> Profile:
        if self._by:
            raise DataError(f"this table has a profile for each {' and '.join(self._by)}, not one")
        return self._profiles()[0]

    def _decay(self, store: Store) -> Decay:
        if not self._by:
            return super()._decay(store)
        wanted = pd.MultiIndex.from_arrays([store.column(name, "by") for name in self._by])
        known = [key if isinstance(key, tuple) else (key,) for key, _ in self._entries]
        if not known or any(len(key) != len(self._by) for key in known):
            refuse("table", f"have keys of {len(self._by)} parts, one for each of by", known[:3])
        positions = pd.MultiIndex.from_tuples(known).get_indexer(wanted)
        if (positions < 0).any():
            row = int((positions < 0).argmax())
            key = ", ".join(map(str, wanted[row]))
            raise DataError(
                f"efficiency has no profile for ({key}), which is needed at {store.locate(row)}"
            )
        return Decay(self._profiles(), positions.astype(np.int32))


def _checked(figures: Any) -> Efficiency | tuple[float, ...]:
    if isinstance(figures, Efficiency):
        return figures
    table = np.array(
        [
            number("table", value)
            for value in in_order(
                "table", list(figures) if isinstance(figures, pd.Series) else figures
            )
        ]
    )
    check_rates("table", table)
    if not table.size or table[0] != 1:
        refuse("table", "start with 1, the efficiency at age 0", table[:3].tolist())
    return tuple(table.tolist())


@dataclass(frozen=True, init=False)
class _MixtureFields(Efficiency):
    parts: tuple[tuple[Efficiency, float], ...]


class Mixture(_MixtureFields):
    """D = the sum of share * profile, over assets whose shares of investment sum to 1.

    Args:
        parts: A dict from each profile to its share, or a list of such pairs.

    Examples:
        >>> cm.Mixture({cm.OneHossShay(3): 0.5, cm.Geometric(0.5): 0.5})([1]).tolist()
        [0.75]
    """

    def __init__(
        self, parts: Mapping[Efficiency, float] | Sequence[tuple[Efficiency, float]]
    ) -> None:
        pairs = list(parts.items()) if isinstance(parts, Mapping) else as_list("parts", parts)
        for pair in pairs:
            if (
                not isinstance(pair, tuple | list)
                or len(pair) != 2
                or not isinstance(pair[0], Efficiency)
            ):
                refuse("parts", "pair each profile with its share", pair)
        whole = sum(fraction("a share", share) for _, share in pairs)
        if abs(whole - 1) > 0.01:  # published shares seldom add up exactly
            refuse("the shares", "sum to 1", whole)
        object.__setattr__(
            self, "parts", tuple((profile, share / whole) for profile, share in pairs)
        )

    def _blend(self, profiles: Sequence[Profile]) -> Profile:
        return _core.mixed_profile(profiles, np.array([share for _, share in self.parts]))

    def _profile(self) -> Profile:
        return self._blend([profile._profile() for profile, _ in self.parts])

    def _decay(self, store: Store) -> Decay:
        decays = [profile._decay(store) for profile, _ in self.parts]
        if not store.rows or all(rows is None for _, rows in decays):
            return Decay([self._blend([each.profiles[0] for each in decays])])
        choices = np.stack(
            [np.zeros(store.rows, np.int32) if rows is None else rows for _, rows in decays]
        )
        distinct, positions = np.unique(choices, axis=1, return_inverse=True)
        blends = [
            self._blend([decay.profiles[i] for decay, i in zip(decays, picks, strict=True)])
            for picks in distinct.T
        ]
        return Decay(blends, positions.ravel().astype(np.int32))
