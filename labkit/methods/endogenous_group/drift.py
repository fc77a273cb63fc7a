"""Whether it matters that the paper's probit leaves out the covariates.

It does when they predict the group, and also when they go with the instruments. Either way the
paper's H is then not the mean of the latent error. The control function has no such fault, so the
check is to compute it as well.
"""

from dataclasses import replace

import numpy as np

from labkit.errors import EstimationError
from labkit.inference.influence import sandwich
from labkit.methods.endogenous_group.correction import Correction, Products
from labkit.numerics.arrays import FloatArray
from labkit.numerics.distribution import effective_size
from labkit.numerics.linear import on_all_rows

# A bias of this many standard errors takes the coverage of a 95% interval down to 92%.
_ERRORS = 0.5
# As a share of the correction, a difference is trivial below the first and large above the second.
_TRIVIAL, _LARGE = 0.02, 0.1
# The share of the group's variance that the covariates may explain before the routes part.
_STRONG = 0.05


def judge_drift(correction: Correction, products: Products) -> dict[str, float]:
    """Warn if the control function would give another answer than the paper's route."""
    explained = _explained_by_covariates(correction)
    found = {"covariate_r_squared": explained}
    if correction.method == "control-function" or not correction.score.regressors:
        return found
    try:
        control = correction.by_control_function()
    except EstimationError as error:
        correction.seen.report.warn(
            "correction_drifts",
            'The correction could not be checked against method="control-function", which puts '
            f"the covariates into the probit. {error}",
        )
        return found | {"control_function_estimate": np.nan}
    control_products = control.steps()
    right = control.bias_by_slope(control_products) @ control_products.slopes
    errors = _errors(control, control_products)
    # Step 5's weights add noise of their own, so both of the paper's routes are judged by step 5*.
    paper = correction.by_regression()
    paper_products = paper.steps() if correction.instrument_weights else products
    apart = np.abs(paper.bias_by_slope(paper_products) @ paper_products.slopes - right)

    differs = apart > _ERRORS * errors
    if abs(right[0]) > 2 * errors[0]:
        # There is something to correct, so a drift need not stand out from the noise to be real.
        differs[0] |= apart[0] > _LARGE * abs(right[0]) or explained > _STRONG
    differs &= apart > _TRIVIAL * np.abs(right)
    own = correction.corrected_structure(products)
    other = control.corrected_structure(control_products)
    if differs.any():
        place, seen = int(differs.argmax()), correction.seen
        label = correction.cells[place].label
        where = f" where {seen.roles.subgroups!r} is {label!r}" if place else ""
        cause = (
            f"explain {explained:.0%} of the variance of {seen.treatment_name!r}"
            if explained > _STRONG
            else f"go with the instruments or with {seen.treatment_name!r}"
        )
        seen.report.warn(
            "correction_drifts",
            f"The paper's probit leaves out the covariates, which {cause}. That biases the "
            f"correction: corrected_structure{where} is {own[place]:.3g} here, and "
            f"{other[place]:.3g} by the control function, whose probit includes them.",
            'Use method="control-function".',
        )
    return found | {"control_function_estimate": float(other[0])}


def _errors(correction: Correction, products: Products) -> FloatArray:
    """The standard error that H's slopes give the correction in each cell, which is most of it."""
    fit = products.regression
    loadings = fit.bread[:, -len(products.slopes) :] @ correction.bias_by_slope(products).T
    influence = on_all_rows((fit.design @ loadings) * fit.residuals[:, None], correction.members)
    weighted = replace(correction.seen, weights=products.odds.reweighted)
    return np.sqrt(np.diag(sandwich(influence, weighted)))


def _explained_by_covariates(correction: Correction) -> float:
    """The share of the group's variance that the covariates explain.

    It is Tjur's coefficient, the difference between the groups' mean scores. Like an adjusted R
    squared it leaves out what as many useless covariates would explain by chance.
    """
    seen, score = correction.seen, correction.score
    mass = seen.weights * score.fit.probability
    low, high = np.bincount(seen.treated, mass) / np.bincount(seen.treated, seen.weights)
    chance = min(len(score.regressors) / effective_size(seen.weights, seen.frequencies), 0.5)
    return max(float(high - low - chance) / (1 - chance), 0.0)
