"""Basis games: games with known Shapley values, of which a surrogate is a weighted sum.

Only the odd part of a game, (v(S) − v(N ∖ S))/2, bears on its Shapley value. So a *row* is an
antithetic pair of complements, named by the smaller, and a *term* is one basis game's odd part, as
a function of the row. Shares are given up to an amount that is the same for all players.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from provender._types import Floats
from provender.games.coalitions import Members

Singles: TypeAlias = NDArray[np.float32]
Indices: TypeAlias = NDArray[np.intp]
Carrier: TypeAlias = tuple[int, ...]
"""The players who must all be in for a unanimity game to pay."""

_ROWS_AT_ONCE = 2048


def size_weights(count: int) -> Floats:
    """The weight of each coalition size m, up to n/2, in the Shapley value φ.

    φᵢ − mean φ is the sum over m of this times the mean of odd·(xᵢ − m/n), where xᵢ flags a member.
    """
    sizes = np.arange(1, count // 2 + 1)
    return np.append(0, np.where(2 * sizes == count, 1, 2) * count / (sizes * (count - sizes)))


class Rows:
    """Coalitions in the forms that basis games read.

    `centred` is xᵢ − m/n, by player and then by coalition, and `imbalance` is 2m/n − 1. Both change
    sign with the complement.
    """

    def __init__(self, members: Members) -> None:
        self.members, self.sizes = members, np.count_nonzero(members, axis=1)
        self._flags = np.ascontiguousarray(members.T)
        part = (self.sizes / members.shape[1]).astype(np.float32)
        self.centred: Singles = self._flags - part
        self.imbalance: Singles = 2 * part - 1
        self._products: dict[tuple[bytes, int], Singles] = {}

    def products(self, players: Indices, degree: int) -> Singles:
        """Products of the centred flags of each `degree` of `players`, in lexicographic order."""
        if (key := (players.tobytes(), degree)) not in self._products:
            products = among = self.centred[players]
            if degree > 1:
                lower, last = self.products(players, degree - 1), len(players) - degree
                products = np.vstack(
                    [
                        among[k] * lower[-math.comb(len(players) - 1 - k, degree - 1) :]
                        for k in range(last + 1)
                    ]
                )
            self._products[key] = products
        return self._products[key]

    @cached_property
    def bits(self) -> NDArray[np.uint8]:
        return np.packbits(self._flags, axis=1)


class Basis(ABC):
    """Some basis games of one kind, each of which is a term in the regression."""

    @abstractmethod
    def odd(self, rows: Rows) -> Singles:
        """The odd parts, by term and then by coalition."""

    @abstractmethod
    def shares(self) -> Floats:
        """The Shapley values, by term and then by player."""

    def total(self, rows: Rows, weights: Floats) -> Singles:
        """The weighted sum of the odd parts, for each coalition."""
        return weights.astype(np.float32) @ self.odd(rows)


class Additive(Basis):
    """One additive game for each player. Alone, these make the linear regression of KernelSHAP."""

    def __init__(self, count: int) -> None:
        self._count = count

    def odd(self, rows: Rows) -> Singles:
        return rows.centred

    def shares(self) -> Floats:
        return np.eye(self._count)


class Symmetric(Basis):
    """Symmetric games: `profiles` polynomials in the coalition's size."""

    def __init__(self, count: int, profiles: int) -> None:
        self._count, self._profiles = count, _profiles(count, profiles)[0]

    def odd(self, rows: Rows) -> Singles:
        return self._profiles[:, rows.sizes]

    def shares(self) -> Floats:
        return np.zeros((len(self._profiles), self._count))


class SingleIndex(Basis):
    """A single-index model: a cubic in the additive game `index`, varying with the size.

    Each of the three powers is multiplied by `profiles` polynomials in the size.
    """

    def __init__(self, index: Floats, profiles: int) -> None:
        index = index - index.mean()
        self._index = index / (np.linalg.norm(index) or 1.0)
        count, sizes = len(index), np.arange(len(index) // 2 + 1).clip(1)
        spreads = np.sqrt(sizes * (count - sizes) / (count * (count - 1)), dtype=np.float32)
        even_and_odd = _profiles(count, profiles)
        self._profiles = [even_and_odd[k % 2] / spreads**k for k in (1, 2, 3)]

    def odd(self, rows: Rows) -> Singles:
        level = self._index.astype(np.float32) @ rows.centred
        first, second, third = (profiles.take(rows.sizes, axis=1) for profiles in self._profiles)
        return np.vstack([first * level, second * level**2, third * (level**2 * level)])

    def total(self, rows: Rows, weights: Floats) -> Singles:
        level = self._index.astype(np.float32) @ rows.centred
        by_size = np.einsum("kp,kps->ks", weights.reshape(3, -1), self._profiles)
        first, second, third = by_size.astype(np.float32).take(rows.sizes, axis=1)
        total: Singles = level * (first + level * (second + level * third))
        return total

    def shares(self) -> Floats:
        own, count = self._index, len(self._index)
        sizes = np.arange(count // 2 + 1)[:, None]
        # The moments of what m − 1 others add, from their power sums.
        chances = [(sizes - 1 - k).clip(0) / max(count - 1 - k, 1) for k in range(3)]
        r1, r2, r3 = np.cumprod(chances, axis=0)
        p1, p2, p3 = ((own**power).sum() - own**power for power in (1, 2, 3))
        first, second = r1 * p1, r1 * p2 + r2 * (p1**2 - p2)
        third = r1 * p3 + 3 * r2 * (p1 * p2 - p3) + r3 * (p1**3 - 3 * p1 * p2 + 2 * p3)
        as_member = [
            own + first,
            own**2 + 2 * own * first + second,
            own**3 + 3 * own**2 * first + 3 * own * second + third,
        ]
        factors = size_weights(count) * sizes[:, 0] / count
        return np.vstack([p * factors @ x for p, x in zip(self._profiles, as_member, strict=True)])


class Airport(Basis):
    """Airport games: for each row of `amounts`, a coalition is worth its members' greatest."""

    def __init__(self, amounts: Floats) -> None:
        self._orders = np.argsort(-amounts)
        self._falling = np.take_along_axis(amounts, self._orders, axis=1)

    def odd(self, rows: Rows) -> Singles:
        ranked = (rows.members.take(order, axis=1) for order in self._orders)
        gaps = [
            falling[flags.argmax(axis=1)] - falling[flags.argmin(axis=1)]
            for falling, flags in zip(self._falling, ranked, strict=True)
        ]
        return np.array(gaps, np.float32)

    def shares(self) -> Floats:
        # Each step up in the greatest amount is shared by those who reach it.
        steps = -np.diff(self._falling, append=0) / np.arange(1, self._falling.shape[1] + 1)
        by_rank = 2 * steps[:, ::-1].cumsum(axis=1)[:, ::-1]
        return np.take_along_axis(by_rank, self._orders.argsort(), axis=1)


class Unanimity(Basis):
    """Unanimity games, worth 2 once all of a carrier are in. Their weights are Harsanyi dividends.

    A carrier of two has an additive odd part, which would add nothing to the fit. So it stands for
    the sum of all the carriers of three that hold it.
    """

    def __init__(self, count: int, carriers: Sequence[Carrier]) -> None:
        self._count, self.carriers = count, sorted(carriers, key=len)
        self._couples = sum(len(carrier) == 2 for carrier in carriers)
        longest = len(self.carriers[-1])
        # A player named twice changes nothing.
        self.players = np.array([(carrier * longest)[:longest] for carrier in self.carriers]).T

    def sides(self, rows: Rows) -> NDArray[np.int8]:
        """1 where a carrier is all in, −1 where it is all out, and otherwise 0."""
        bits = rows.bits[self.players]
        inside, outside = (
            np.unpackbits(packed, axis=1, count=len(rows.sizes)).view(np.int8)
            for packed in (np.bitwise_and.reduce(bits), ~np.bitwise_or.reduce(bits))
        )
        inside -= outside
        return inside

    def odd(self, rows: Rows) -> Singles:
        odd = self.sides(rows).astype(np.float32)
        odd[: self._couples] *= odd[: self._couples] * (3 * rows.imbalance)
        return odd

    def shares(self) -> Floats:
        belongs = np.zeros((len(self.carriers), self._count))
        np.put_along_axis(belongs, self.players.T, 1, axis=1)
        shares: Floats = 2 * belongs / belongs.sum(axis=1, keepdims=True)
        return shares


class Subsets:
    """All subsets of `degree` among some ranked players: the candidates for an interaction.

    Each is split into a first half and a second, so that sums over them are products of matrices.
    """

    def __init__(self, players: Indices, degree: int) -> None:
        self.players, self.degree = players, degree
        low, places = degree // 2, np.arange(len(players))
        halves = (places[: low - degree], low), (places[low:], degree - low)
        self._halves = [(players[some], size) for some, size in halves]
        first, second = (
            np.array([*combinations(some.tolist(), size)], np.intp).reshape(-1, size)
            for some, size in halves
        )
        self._rising = first[:, -1:] < second[:, 0]
        row, column = self._rising.nonzero()
        self.members: Indices = players[np.hstack([first[row], second[column]])]
        self.ranks: Floats = scipy.special.comb(second[column, -1] + 1, degree).round()
        """For each subset, how many subsets hold no player who is ranked after its own last."""

    def leading(self, most: int) -> "Subsets":
        """Those of rank up to `most`, in the same order."""
        fit = sum(math.comb(k + 1, self.degree) <= most for k in range(len(self.players)))
        return Subsets(self.players[:fit], self.degree)

    def scores(self, rows: Rows, weighted_residuals: Singles) -> Floats:
        """The z-score of each subset's interaction, in a score test for adding it to the fit."""
        odd = weighted_residuals if self.degree % 2 else weighted_residuals * rows.imbalance
        first, second = (rows.products(*half) for half in self._halves)
        return scores(first * odd, second)[self._rising]

    def weighted_sum(self, rows: Rows, weights: Floats) -> Singles:
        """For each coalition, the weighted sum of the subsets' products of centred flags."""
        matrix = np.zeros(self._rising.shape, np.float32)
        matrix[self._rising] = weights
        first, second = (rows.products(*half) for half in self._halves)
        total: Singles = np.einsum("ir,ir->r", matrix @ second, first)
        return total


class MultilinearForm(Basis):
    """One term for many weak interactions: a weighted sum of products of centred flags.

    A product of even degree is multiplied by the imbalance, to make it odd.
    """

    def __init__(self, count: int, subsets: Subsets, weights: Floats) -> None:
        self._count, self.subsets, self.weights = count, subsets, weights

    def odd(self, rows: Rows) -> Singles:
        sums = self.subsets.weighted_sum(rows, self.weights)
        return (sums if self.subsets.degree % 2 else sums * rows.imbalance)[None]

    def shares(self) -> Floats:
        count, degree = self._count, self.subsets.degree
        part = np.arange(count // 2 + 1) / count
        # The mean of a product of k flags follows from that with one of them squared, since the
        # centred flags sum to 0.
        fewer, plain = np.ones_like(part), np.zeros_like(part)
        for k in range(1, degree + 1):
            squared = (1 - 2 * part) * plain + part * (1 - part) * fewer
            fewer, plain = plain, -k * squared / (count - k)
        held = np.bincount(self.subsets.members.ravel(), self.weights.repeat(degree), count)
        imbalance = 1 if degree % 2 else 2 * part - 1
        shares: Floats = size_weights(count) @ (imbalance * (squared - plain)) * held[None]
        return shares


def pieces(rows: int) -> list[slice]:
    """Cuts the rows into slices small enough for the cache, and for Ctrl-C not to wait."""
    return [slice(first, first + _ROWS_AT_ONCE) for first in range(0, rows, _ROWS_AT_ONCE)]


def scores(left: Singles, right: Singles) -> Floats:
    """Self-normalised inner products: z-scores that no single coalition can make stand out."""
    squares = np.full((len(left), len(right)), 1e-30)
    for piece in pieces(left.shape[1]):
        squares += np.square(left[:, piece]) @ np.square(right[:, piece]).T
    found: Floats = inner_products(left, right) / np.sqrt(squares)
    return found


def inner_products(left: Singles, right: Singles) -> Floats:
    """`left @ right.T`, with the pieces summed in double precision."""
    products = np.zeros((len(left), len(right)))
    for piece in pieces(left.shape[1]):
        products += left[:, piece] @ right[:, piece].T
    return products


def _profiles(count: int, most: int) -> tuple[Singles, Singles]:
    """Up to `most` Legendre polynomials at each size: for even terms, and for odd ones.

    The arcsine spreads out the small sizes, where games change fastest.
    """
    angles = np.arcsin(np.sqrt(np.arange(count // 2 + 1).clip(1) / count))
    places = 2 * (angles - angles[1]) / (angles[-1] - angles[1]) - 1
    degree = max(min(most, count // 2) - 1, 1)
    waves = np.polynomial.legendre.legvander(places, degree).T.astype(np.float32)
    # Between equal halves either names the pair, so an even term would be mere noise.
    return waves * (2 * np.arange(len(angles)) < count), waves
