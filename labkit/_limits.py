"""Limits far above real use, so that a slip is refused at once instead of exhausting memory."""

from dataclasses import dataclass

from labkit.errors import InputError


@dataclass(slots=True)
class Limits:
    """The limits in force. Raise one by assignment: ``lk.limits.draws = 500_000``.

    Attributes
    ----------
    file_bytes
        Size of a file that is read or uploaded, after unpacking.
    design_columns, design_cells
        Columns, and rows times columns, that one formula or list of columns may expand to.
    by_groups
        Distinct values of a ``by`` or ``subgroups`` column.
    people
        The sum of a ``frequencies`` column, for a call that needs a row for each person.
    draws
        Bootstrap or subsampling draws.
    folds
        Folds times repeats in cross-fitting.
    quantile_grid
        Quantile regressions in each group of a decomposition.
    replications
        Monte Carlo replications.
    simulated_rows
        Rows in one simulated sample.
    """

    file_bytes: int = 1_000_000_000
    design_columns: int = 1_000
    design_cells: int = 200_000_000
    by_groups: int = 500
    draws: int = 100_000
    replications: int = 1_000_000
    simulated_rows: int = 20_000_000
    folds: int = 2_000
    quantile_grid: int = 2_000
    people: int = 20_000_000


limits = Limits()


def enforce(name: str, size: int, what: str, advice: str = "") -> None:
    """Refuse a size that is past the named limit. `what` is a clause that states the size."""
    limit = getattr(limits, name)
    if size > limit:
        raise InputError(
            f"{what}, and the limit is {limit:,}. {advice}{' ' if advice else ''}"
            f"To raise the limit, set lk.limits.{name} = {size}."
        )
