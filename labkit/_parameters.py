"""The descriptions of the parameters that the estimators share, for their docstrings."""

_TERMS = "a formula's right-hand side, or a list of column names taken literally"
_ARMS = "A column of 0/1 or booleans. Any other coding needs `contrast`."

SHARED = {
    "data": "A pandas data frame with a row for everyone, selected or not. It is never changed.",
    "outcome": "The outcome's column. Its values are ignored where a row is not selected.",
    "treatment": _ARMS,
    "group": f"{_ARMS} A gap is group 1 minus group 0.",
    "selected": "A 0/1 or boolean column. By default, the rows whose outcome is not missing.",
    "contrast": "(a, b): the value a counts as 1 and b as 0. Rows with other values are left out.",
    "covariates": f"The covariates: {_TERMS}.",
    "instruments": f"What moves selection but not the outcome: {_TERMS}.",
    "mediators": f"What the treatment may work through: {_TERMS}.",
    "selection_covariates": (
        "Replaces the treatment and the covariates in the selection equation. The instruments are "
        "always added."
    ),
    "weights": "A column of sampling weights, on any scale.",
    "cluster": "A column naming each row's cluster, the unit of resampling and of the sandwich.",
    "by": "A column, such as the year, for each of whose values there is a separate estimate.",
    "quantiles": "Ranks between 0 and 1 at which to compare the distributions as well.",
    "link": '"probit" or "logit", for the scores.',
    "trim": "How near to 0 or 1 a score may come.",
    "trim_rule": (
        '"clip" moves a score that is too extreme to the limit; "drop" leaves its row out. '
        "The scores are not refitted."
    ),
    "support": "(low, high), the outcome's range. By default the observed range, with a note.",
    "inference": (
        '"auto" (analytic where a formula exists, else resampling with a fixed seed), "analytic", '
        '"none", a `Bootstrap` or a `Subsample`.'
    ),
    "level": "The confidence level.",
}
