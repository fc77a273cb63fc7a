"""Whether each group has the rows that its regression needs."""

from labkit.errors import EstimationError, count
from labkit.findings import Report
from labkit.methods.oaxaca.regressors import GroupRegressors
from labkit.numerics.arrays import BoolArray

# With fewer rows than this for each coefficient, residuals understate the errors.
_ROWS_A_COEFFICIENT = 10


def check_support(regressors: GroupRegressors, unknown: BoolArray, totals: int) -> None:
    """Refuse totals that the data do not determine, and say which of the detail they do not."""
    sample = regressors.sample
    if unknown[:totals].any():
        raise EstimationError(
            f"The gap cannot be split, since the groups do not overlap. {regressors.gaps()} Merge "
            "rare categories, drop that covariate, or make the other group the reference."
        )
    if unknown.any():
        sample.report.note(
            "detail_undetermined",
            f"{regressors.gaps()} The totals do not need that coefficient, but "
            f"{count(int(unknown.sum()))} of the detail do, and have no estimate.",
            "Merge rare categories if you need those rows.",
        )
    for arm in (1, 0):
        rows = sample.people(regressors.rows[arm])
        warn_of_few_rows(sample.arm_name(arm), rows, len(regressors.terms), sample.report)


def warn_of_few_rows(who: str, rows: int, coefficients: int, report: Report) -> None:
    """Warn of a regression that has few rows for its size."""
    if rows < _ROWS_A_COEFFICIENT * coefficients:
        report.warn(
            "few_rows_per_coefficient",
            f"{who} has only {count(rows, 'selected row')} for "
            f"{count(coefficients, 'coefficient')}, so the standard errors tend to be too small.",
            "Use fewer covariates, or read the intervals as optimistic.",
        )
