"""Whether the scores need the square of a mediator or a covariate.

A mediator that is skewed, or whose spread the treatment changes, makes the log odds of treatment
bend. The weights then balance its mean only roughly, and the effects are split wrongly.
"""

from dataclasses import replace

import numpy as np

from labkit.errors import EstimationError
from labkit.inference.influence import sandwich
from labkit.inference.intervals import critical_value
from labkit.methods.mediation.means import effects_and_means, influence
from labkit.methods.mediation.scores import EFFECTS, MediationScores
from labkit.numerics.arrays import FloatArray
from labkit.numerics.binary import fit_binary
from labkit.numerics.distribution import two_valued
from labkit.numerics.linear import Beside, blocks, cross, side_by_side
from labkit.scores.fit import Score

# The level of the test of all the squares, and the shift in standard errors that matters.
_LEVEL, _SHIFT = 0.01, 0.5


def warn_of_missing_square(scores: MediationScores) -> None:
    """Warn if P(D=1 | M, X) clearly lacks a square, and adding it moves an effect."""
    sample, found = scores.sample, _most_wanted(scores)
    if found is None:
        return
    name, square = found
    role = "mediators" if name in sample.mediators.names else "covariates"
    term = f"I({name}**2)" if name.isidentifier() else f"I(`{name}`**2)"
    # The square enters the scores that its block of regressors enters.
    in_p3 = role == "mediators" or sample.roles.selection_covariates is None
    enters = (role == "covariates", True, in_p3)
    try:
        models = tuple(
            _with_column(model, square) if own else model
            for model, own in zip(scores.models, enters, strict=False)
        )
        after = effects_and_means(replace(scores, models=models))
    except EstimationError:
        return
    before = effects_and_means(scores)
    errors = np.sqrt(np.diag(sandwich(influence(scores), sample)))
    rounding = 1e-10 * np.abs(before).max()
    shifts = (np.abs(after - before) / np.where(errors > rounding, errors, np.inf))[: len(EFFECTS)]
    if shifts.max() > _SHIFT:
        worst = int(shifts.argmax())
        sample.report.warn(
            "score_misfits",
            f"The chance of {sample.arm_name(1)} does not change with {name!r} in the way that the "
            f"scores assume, so the weights do not make the arms alike. With the square of "
            f"{name!r} in the scores, {list(EFFECTS)[worst]} moves from {before[worst]:.3g} to "
            f"{after[worst]:.3g}.",
            f"Add {term} to {role}. If the column is skewed, its logarithm may serve better.",
        )


def _with_column(model: Score, column: FloatArray) -> Score:
    """A score refitted with one more regressor. Only its probabilities are up to date."""
    old, parts = model.fit, (model.fit.design, (column[:, None] - column.mean()) / column.std())
    fit = fit_binary(side_by_side(*parts), old.signs > 0, old.weights, old.link)
    if fit.runaway is not None and old.runaway is None:
        raise EstimationError("The column predicts some rows perfectly.")
    # The copy of the basis is large, so it is not kept.
    return replace(model, fit=replace(fit, design=Beside(parts)))


def _most_wanted(scores: MediationScores) -> tuple[str, FloatArray] | None:
    """The user's column whose square has the largest score test, if that is beyond chance."""
    sample, model = scores.sample, scores.models[1]
    plain = {str(name) for part in sample.variables for name in part.columns}
    plain &= set(model.regressors.names)
    # A square says nothing new of a column with two values.
    columns = {
        name: column
        for design in (sample.covariates, sample.mediators)
        for place, name in enumerate(design.names)
        if name in plain and not two_valued(column := design.values[:, place])
    }
    if not columns:
        return None
    fit, squares = model.fit, np.empty((len(sample), len(columns)), order="F")
    for square, column in zip(squares.T, columns.values(), strict=True):
        square[:] = _centred_square(column)
    # Only the part of a square that the regressors do not explain is tested. That is nothing if
    # the square is among them already.
    size = np.einsum("ij,ij->j", squares, squares)
    explained = fit.bread @ cross(squares, fit.weights * fit.curvature, fit.design).T
    for rows in blocks(len(sample)):
        squares[rows] -= fit.design[rows] @ explained
    testable = np.einsum("ij,ij->j", squares, squares) > 1e-10 * size
    if not testable.any():
        return None
    squares *= fit.residual[:, None]
    noise = np.where(testable, np.sqrt(np.diag(sandwich(squares, sample))), np.inf)
    z = np.abs(sample.weights @ squares) / noise
    if not z.max() > critical_value(1 - _LEVEL / testable.sum()):
        return None
    name = list(columns)[z.argmax()]
    return name, _centred_square(columns[name])


def _centred_square(column: FloatArray) -> FloatArray:
    return (column - column.mean()) ** 2
