"""The growth model of Toivonen et al., in the coordinates that NUTS samples."""

from typing import Any, Literal, get_args

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from support.distributions.spatial import ProperCAR
from support.errors import InputError
from support.models.growth.design import Design
from support.models.growth.likelihood import lognormal_likelihood
from support.models.growth.priors import GrowthPriors
from support.models.growth.series import DensitySeries
from support.models.parts.centring import guided_normal, integrated_regression

__all__ = ["build_growth_model"]

Field = Literal["yearly", "shared", "none"]


def build_growth_model(
    data: DensitySeries,
    design: Design,
    priors: GrowthPriors = GrowthPriors(),
    *,
    spline: bool = True,
    field: Field = "yearly",
    year_effects: bool = False,
) -> pm.Model:
    """log growth ~ Normal(X beta + Z s + year effect, b1 exp(-b2 density) + exp(C_N))."""
    check_field(field)
    rows = _Rows(data, design, spline, field)
    with pm.Model(coords=rows.coords, check_bounds=False) as model:
        means, sds = priors.coefficients(design.covariates)
        beta = pm.Normal("beta", pm.Data("means", means), pm.Data("sds", sds), dims="term")
        tau_s = pm.HalfNormal("tau_s", pm.Data("tau_s_scale", float(priors.tau_s)))
        s = guided_normal("z_s", 0, tau_s, *rows.spline_evidence(), dims="knot")
        pm.Deterministic("s", s, dims="knot")
        years = _year_effects(rows, beta, priors) if year_effects else np.zeros(len(rows.years))

        b1, b2, C_N = _scatter(rows, priors, field)
        columns, places = pm.Data("columns", rows.columns), pm.Data("places", rows.places)
        pm.Potential("growth", lognormal_likelihood(columns, places, beta, s, years, b1, b2, C_N))
    return model


def build_collapsed_model(
    data: DensitySeries, design: Design, priors: GrowthPriors, spline: bool, year_effects: bool
) -> pm.Model:
    """The same posterior for yearly fields, with the mean's coefficients integrated out.

    With few rows, the curve can bend to pass through one of them. That row's own sigma may then
    shrink, and hold the curve ever more tightly. This form has no such funnel.
    """
    rows = _Rows(data, design, spline, "yearly")
    with pm.Model(coords=rows.coords, check_bounds=False) as model:
        means, sds = priors.coefficients(design.covariates)
        parts = {"beta": ("term", rows.x, pm.Data("sds", sds))}
        if spline:
            tau_s = pm.HalfNormal("tau_s", pm.Data("tau_s_scale", float(priors.tau_s)))
            parts["s"] = "knot", rows.z, tau_s
        if year_effects:
            sigma_year = pm.HalfNormal("sigma_year", priors.sigma_year)
            parts["year_effect"] = "year", np.eye(len(rows.years))[rows.year_idx], sigma_year

        b1, b2, C_N = _scatter(rows, priors, "yearly")
        cell_idx = rows.year_idx * len(data.adjacency.regions) + rows.places[:, 2]
        floor = pm.math.exp(C_N.ravel()[pm.Data("cell_idx", cell_idx)])
        sigma = b1 * pm.math.exp(-b2 * pm.Data("density", rows.columns[1])) + floor

        columns = np.hstack([x for _, x, _ in parts.values()])
        scales = pt.concatenate([sd * np.ones(x.shape[1]) for _, x, sd in parts.values()])
        response = rows.log_growth - rows.x @ means
        drawn = integrated_regression("growth", response, columns, scales, sigma)
        for name, (dim, x, _) in parts.items():
            centre = pm.Data("means", means) if name == "beta" else 0
            pm.Deterministic(name, centre + drawn[: x.shape[1]], dims=dim)
            drawn = drawn[x.shape[1] :]
    return model


def _scatter(
    rows: "_Rows", priors: GrowthPriors, field: Field
) -> tuple[TensorVariable, TensorVariable, TensorVariable]:
    """Add the parameters of sigma. Return b1, b2, and the field shaped (copy, region).

    A yearly field has a copy for each year. A shared one has one copy, and "none" a single cell.
    """
    b1 = pm.TruncatedNormal("b1", *priors.b1, lower=0, initval=0.1)
    b2 = pm.TruncatedNormal("b2", *priors.b2, lower=priors.b2_min)
    C = pm.TruncatedNormal("C", *priors.C, upper=priors.C_max)
    return b1, b2, C[None, None] if field == "none" else _field(rows, C, b1, b2, priors)


def check_field(field: str) -> None:
    """Refuse a kind of field that we lack."""
    if field not in get_args(Field):
        raise InputError(f"field must be one of {get_args(Field)}, not {field!r}.")


class _Rows:
    """The data as the likelihood takes them, and rough estimates that guide the sampler."""

    def __init__(self, data: DensitySeries, design: Design, spline: bool, field: str) -> None:
        self.adjacency, self.shared = data.adjacency, field == "shared"
        self.x, z, density = design.columns(data.steps)
        self.z, self.log_growth = z * spline, np.log(data.steps["growth"].to_numpy())
        self.columns = np.vstack([self.log_growth, density, self.x.T, self.z.T])
        self.years, self.year_idx = np.unique(data.steps["year"], return_inverse=True)
        region_idx = data.adjacency.positions(data.steps["region"])
        places = self.year_idx, self.year_idx * (field == "yearly"), region_idx * (field != "none")
        self.places = np.column_stack(places).astype(np.uint32)
        self.coords: dict[str, Any] = {"term": design.terms, "knot": np.arange(1, z.shape[1] + 1)}
        self.coords |= {"year": self.years, "region": data.adjacency.regions}
        self.error = self.log_growth - self.x @ np.linalg.lstsq(self.x, self.log_growth)[0]
        self.variance = max(self.error.var(), 1e-6)

    def spline_evidence(self) -> tuple[TensorVariable, TensorVariable]:
        """Return a least-squares estimate of each spline coefficient, and its precision."""
        sizes = (self.z**2).sum(axis=0)
        guess = self.error @ self.z / np.maximum(sizes, 1e-12)
        precision = sizes / self.variance
        return pm.Data("s_guess", guess.round(5)), pm.Data("s_precision", precision.round(1))

    def by_year(self, values: np.ndarray) -> np.ndarray:
        """Average values that have a first axis of rows within each year."""
        return np.array([values[self.year_idx == t].mean(axis=0) for t in range(len(self.years))])


def _year_effects(rows: _Rows, beta: TensorVariable, priors: GrowthPriors) -> TensorVariable:
    """Add year effects that are Normal(0, sigma_year), and return them.

    NUTS samples each year's effect plus its mean prediction, since the data fix that total.
    """
    sd = pm.HalfNormal("sigma_year", priors.sigma_year)
    explained = (pm.Data("year_x", rows.by_year(rows.x).round(9)) * beta).sum(axis=-1)
    guess = pm.Data("year_guess", rows.by_year(rows.log_growth).round(5))
    precision = pm.Data("year_precision", (np.bincount(rows.year_idx) / rows.variance).round(1))
    total = guided_normal("z_year", explained, sd, guess, precision, dims="year")
    return pm.Deterministic("year_effect", total - explained, dims="year")


def _field(
    rows: _Rows, mean: TensorVariable, b1: TensorVariable, b2: TensorVariable, priors: GrowthPriors
) -> TensorVariable:
    """Add a proper CAR field, and return it shaped (copy, region).

    It is sampled in coordinates that leave its hyperparameters free to move.
    """
    rho, tau_c = pm.Beta("rho", *priors.rho), pm.HalfNormal("tau_c", priors.tau_c)
    car = ProperCAR(rows.adjacency)
    copies, regions = 1 if rows.shared else len(rows.years), len(car.weights)
    z = pm.Flat("z_field", shape=(copies, regions))

    # The data see the field only through its share of sigma, and they fix sigma's typical size.
    densities = pm.Data("densities", np.quantile(rows.columns[1], [0.1, 0.3, 0.5, 0.7, 0.9]))
    sigma = pm.math.exp(mean) + b1 * pm.math.exp(-b2 * densities).mean()
    share = pm.math.exp(mean) / sigma
    gap = pm.Data("typical", round(np.log(0.8 * rows.variance**0.5), 2)) - pm.math.log(sigma)
    information = round(2 * len(rows.x) / (copies * regions), 1) * share**2

    # So a field's level and its pattern are each sampled in units of their rough posterior sd.
    level = tau_c * car.weights.mean() * (1 - rho) + information
    pattern = tau_c * car.weights.mean() + information
    average, centre = z.mean(axis=1, keepdims=True), mean + information / level * gap / share
    field = centre + average / pm.math.sqrt(level) + (z - average) / pm.math.sqrt(pattern)
    pm.Potential(
        "jacobian", -copies / 2 * (pm.math.log(level) + (regions - 1) * pm.math.log(pattern))
    )

    car.observe("car", field, mean, tau_c, rho)
    pm.Deterministic("C_region", field.mean(axis=0), dims="region")
    if not rows.shared:
        pm.Deterministic("C_year", field.mean(axis=1), dims="year")
        pm.Deterministic("C_N", field, dims=("year", "region"))
    return field
