"""Compare a student's model with the intended one, by log density at a few points.

Two models are the same if, for some pairing of their parameters, the priors are equal and the
likelihoods differ by a constant. Where the priors differ, we also try putting the paired
parameters at the same quantile of each. That makes a centred model meet its non-centred form.
We call a model wrong only when one side agrees and the other does not.
"""

import itertools
import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pymc as pm

from support.teaching.checking.densities import Density, Point, Terms
from support.teaching.checking.judgement import Judgement

__all__: list[str] = []

_MOST_PAIRINGS = 240


class Pair(NamedTuple):
    """The names of parameters in the student's model, and in ours, that hold the same numbers."""

    theirs: list[str]
    ours: list[str]


Pairing = list[Pair]


class Differences(NamedTuple):
    """The names of the priors, and of the likelihoods, in which two models differ."""

    priors: list[str]
    likelihoods: list[str]

    @property
    def names(self) -> list[str]:
        return self.priors + self.likelihoods

    @property
    def in_both(self) -> bool:
        return bool(self.priors and self.likelihoods)


def compare_models(theirs: pm.Model, intended: pm.Model) -> Judgement:
    """Judge a student's model without sampling it. The message speaks to the student."""
    if discrete := [rv.name for rv in theirs.free_RVs if not rv.dtype.startswith("float")]:
        return Judgement(
            "cannot judge",
            f"{_listed(discrete)} is an unknown whole number. If it is data, give it `observed=`.",
        )
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        ours = Density(intended)
        try:
            return _Comparison(Density(theirs), ours).judge()
        except Exception as error:  # A model can hold any code, and fail in any way.
            reason = f"{type(error).__name__}: {str(error).strip().partition('\n')[0]}"
            return Judgement("cannot judge", f"Its log density gave an error ({reason}).")


def _listed(names: Iterable[object]) -> str:
    return " and ".join(f"`{name}`" for name in names)


def _with_sizes(names: list[str], density: Density) -> str:
    return ", ".join(f"`{name}` ({density.size(name)})" for name in names) or "nothing"


def _equal(theirs: list[float], ours: list[float], but_for_a_constant: bool = False) -> bool:
    gap = np.subtract(theirs, ours)
    if but_for_a_constant:
        gap = gap - gap[0]
    return bool((np.abs(gap) <= 1e-4 * (1 + np.ptp(ours))).all())


class _Comparison:
    def __init__(self, theirs: Density, ours: Density) -> None:
        self.theirs = theirs
        self.ours = ours
        self.points = ours.points()
        self.terms = [ours.terms(point) for point in self.points]
        shared = [
            parameter
            for parameter in theirs.shapes
            if parameter in ours.shapes and theirs.size(parameter) == ours.size(parameter)
        ]
        self.by_name: Pairing = [Pair([name], [name]) for name in shared]
        self.extra = [name for name in theirs.shapes if name not in shared]
        self.missing = [name for name in ours.shapes if name not in shared]

    def judge(self) -> Judgement:
        if not np.isfinite([terms.total for terms in self.terms]).all():
            return Judgement("cannot judge", "The intended model cannot explain these data at all.")
        if sum(map(self.theirs.size, self.extra)) != sum(map(self.ours.size, self.missing)):
            return self._different_sizes()
        pairings = list(itertools.islice(self._pairings(), _MOST_PAIRINGS))
        differences = [
            self._differences(pairing, self._carried(pairing, self.points)) for pairing in pairings
        ]
        identical = any(not difference.names for difference in differences)
        if identical or any(map(self._same_by_quantiles, pairings)):
            return Judgement("right", "Your model has the same posterior as the intended one.")

        closest = min(differences, key=lambda differ: (differ.in_both, len(differ.names)))
        if closest.in_both or len(pairings) == _MOST_PAIRINGS:
            return Judgement(
                "cannot judge",
                f"The models differ in {_listed(closest.names)}. That may be a fault, or "
                "another way to write the same thing. Use the names and priors given above.",
            )
        if closest.priors:
            return Judgement(
                "wrong", f"The prior of {_listed(closest.priors)} is not the intended one."
            )
        likelihoods = _listed(closest.likelihoods)
        if explanation := self._relabelled(pairings[differences.index(closest)]):
            return Judgement("cannot judge", f"{likelihoods} differs, but {explanation}.")
        return Judgement(
            "wrong",
            f"The priors are right, but the log density of {likelihoods} is not. Look at its "
            "distribution, its data, and each line that leads to it.",
        )

    def _different_sizes(self) -> Judgement:
        """A whole vector may have been integrated out, or sampled where we integrate it out."""
        lacking = [name for name in self.missing if self.ours.size(name) == 1]
        if lacking and not self.extra:
            return Judgement("wrong", f"Your model has no parameter {_listed(lacking)}.")
        if not self.missing and all(self.theirs.size(name) == 1 for name in self.extra):
            return Judgement("wrong", f"The intended model has no parameter {_listed(self.extra)}.")
        yours = _with_sizes(self.extra, self.theirs)
        ours = _with_sizes(self.missing, self.ours)
        return Judgement(
            "cannot judge",
            f"The unknowns differ in number. You have {yours} where we have {ours}.",
        )

    def _pairings(self) -> Iterator[Pairing]:
        """Yield each way to pair the parameters.

        Those with the same name go together. The others may be renamed, or joined into vectors.
        """
        theirs = sorted(self.extra, key=self.theirs.size)
        ours = sorted(self.missing, key=self.ours.size)
        if list(map(self.theirs.size, theirs)) == list(map(self.ours.size, ours)):
            by_size = [list(names) for _, names in itertools.groupby(theirs, self.theirs.size)]
            orders = [
                itertools.islice(itertools.permutations(names), _MOST_PAIRINGS) for names in by_size
            ]
            for order in itertools.product(*orders):
                pairs = zip(itertools.chain(*order), ours, strict=True)
                renamed = [Pair([their_name], [our_name]) for their_name, our_name in pairs]
                yield self.by_name + renamed
        else:
            for our_order in itertools.permutations(self.missing):
                for their_order in itertools.permutations(self.extra):
                    yield [*self.by_name, Pair(list(their_order), list(our_order))]

    def _carried(self, pairing: Pairing, points: list[Point]) -> list[Point]:
        """Return our points with the student's names and shapes."""
        carried: list[Point] = [{} for _ in points]
        for theirs, ours in pairing:
            transposed = self.theirs.shapes[theirs[0]] != self.ours.shapes[ours[0]]
            ends = np.cumsum([self.theirs.size(name) for name in theirs])
            for our_point, their_point in zip(points, carried, strict=True):
                arrays = [our_point[name].T if transposed else our_point[name] for name in ours]
                values = np.concatenate([array.ravel() for array in arrays])
                for name, piece in zip(theirs, np.split(values, ends[:-1]), strict=True):
                    their_point[name] = piece.reshape(self.theirs.shapes[name])
        return carried

    def _differences(
        self, pairing: Pairing, carried: list[Point], our_terms: list[Terms] | None = None
    ) -> Differences:
        """Compare their log densities at the `carried` points with ours at the matching points."""
        their_terms = [self.theirs.terms(point) for point in carried]
        our_terms = our_terms or self.terms
        priors: list[str] = []
        elsewhere: list[str] = []  # A flat prior may get its real density from a `pm.Potential`.
        for theirs, ours in pairing:
            if self.theirs.flat.isdisjoint(theirs) != self.ours.flat.isdisjoint(ours):
                elsewhere += theirs
            elif not _equal(_log_prior(theirs, their_terms), _log_prior(ours, our_terms)):
                priors += theirs
        if elsewhere and not priors:
            their_totals = [terms.total for terms in their_terms]
            our_totals = [terms.total for terms in our_terms]
            if _equal(their_totals, our_totals, but_for_a_constant=True):
                return Differences([], [])
        return Differences(priors + elsewhere, _unmatched(their_terms, our_terms))

    def _same_by_quantiles(self, pairing: Pairing) -> bool:
        """Say whether the likelihoods agree when paired parameters are at the same quantiles."""
        if any(len(theirs) + len(ours) > 2 for theirs, ours in pairing):
            return False
        partner = {theirs: ours for (theirs,), (ours,) in pairing}
        carried = self._carried(pairing, self.points)
        for name in self.theirs.shapes:  # Parents come before their children.
            priors = [self.theirs.terms(point).priors[name] for point in carried]
            if _equal(priors, [terms.priors[partner[name]] for terms in self.terms]):
                continue
            try:
                for point, new in zip(self.points, carried, strict=True):
                    quantiles = self.ours.to_quantiles(partner[name], point)
                    new[name] = self.theirs.from_quantiles(name, quantiles, new)
            except NotImplementedError:
                return False
        return not _unmatched([self.theirs.terms(point) for point in carried], self.terms)

    def _relabelled(self, pairing: Pairing) -> str:
        """Describe a way in which a parameter may only mean something else, or else return ""."""
        for name in self.theirs.shapes:
            negated = [
                point | {name: -point[name]} for point in self._carried(pairing, self.points)
            ]
            if not self._differences(pairing, negated).names:
                return f"it would agree if `{name}` had the opposite sign"

        # The order within a vector cannot matter if all its elements are equal.
        vectors = [name for name in self.ours.shapes if self.ours.size(name) > 1]
        levelled = [
            point | {name: np.full_like(point[name], point[name].mean()) for name in vectors}
            for point in self.points
        ]
        terms = [self.ours.terms(point) for point in levelled]
        if (
            vectors
            and not self._differences(pairing, self._carried(pairing, levelled), terms).names
        ):
            return "perhaps only because a vector is in another order. Check your indices"
        return ""


def _log_prior(names: list[str], at_points: list[Terms]) -> list[float]:
    return [sum(terms.priors[name] for name in names) for terms in at_points]


def _likelihoods(at_points: list[Terms]) -> dict[str, list[float]]:
    return {name: [terms.evidence[name] for terms in at_points] for name in at_points[0].evidence}


def _unmatched(their_terms: list[Terms], our_terms: list[Terms]) -> list[str]:
    """Name the likelihoods to blame if the two sums of log likelihoods differ.

    Those are the student's that equal none of ours, or else ours that equal none of theirs.
    """
    agree = partial(_equal, but_for_a_constant=True)
    their_sums = [sum(terms.evidence.values(), 0.0) for terms in their_terms]
    our_sums = [sum(terms.evidence.values(), 0.0) for terms in our_terms]
    if agree(their_sums, our_sums):
        return []
    theirs = _likelihoods(their_terms)
    ours = _likelihoods(our_terms)
    extra = [name for name in theirs if not any(agree(theirs[name], ours[other]) for other in ours)]
    lacking = [
        name for name in ours if not any(agree(theirs[other], ours[name]) for other in theirs)
    ]
    return extra or lacking or list(theirs)
