"""The four mean potential outcomes and the effects between them, with their influence functions."""

import numpy as np

from labkit.methods.mediation.scores import EFFECTS, MEANS, MediationScores
from labkit.numerics.arrays import FloatArray

# The five effects and then the four means, as combinations of the means.
_TERMS = np.array(
    [[(mean == plus) - (mean == minus) for mean in MEANS] for plus, minus in EFFECTS.values()]
    + np.eye(len(MEANS)).tolist()
)


def effects_and_means(scores: MediationScores) -> FloatArray:
    """The five effects, then the four mean potential outcomes."""
    return _TERMS @ [weighting.mean for weighting in scores.weightings.values()]


def influence(scores: MediationScores) -> FloatArray:
    """That of the effects and the means. A row moves them directly, and through each score."""
    of_means = np.zeros((len(scores.sample), len(MEANS)))
    parts = list(scores.weightings.values())
    direct = [p.product * (p.outcome - p.mean) / (p.mass @ p.product) for p in parts]
    for j, (part, own) in enumerate(zip(parts, direct, strict=True)):
        of_means[part.rows, j] = own
    for k, (model, trimmed) in enumerate(zip(scores.models, scores.trimmed, strict=True)):
        on_score = np.zeros_like(of_means)
        for j, (part, own) in enumerate(zip(parts, direct, strict=True)):
            if k in part.scores:
                on_score[part.rows, j] = part.mass * own * part.log_slope(k)
        on_score[scores.seen[~trimmed.inside]] = 0.0
        of_means += model.fit.propagate(on_score)
    return of_means @ _TERMS.T
