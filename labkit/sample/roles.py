"""Which column plays which part in a call."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

Column = Hashable
# A formula's right-hand side, or column names that are taken literally.
Terms = str | Sequence[Column] | None
Contrast = tuple[Any, Any] | None

BLOCKS = ("covariates", "mediators", "instruments", "selection_covariates", "interactions")


@dataclass(frozen=True)
class Roles:
    """The role arguments as the user gave them. `arm_word` is what the call names `treatment`."""

    outcome: Column
    treatment: Column = None
    selected: Column = None
    contrast: Contrast = None
    covariates: Terms = None
    mediators: Terms = None
    instruments: Terms = None
    selection_covariates: Terms = None
    interactions: Terms = None
    subgroups: Column = None
    weights: Column = None
    cluster: Column = None
    by: Column = None
    arm_word: str = "treatment"

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Roles":
        """Pick the roles out of a public function's ``locals()``."""
        found = {f.name: arguments[f.name] for f in fields(cls) if f.name in arguments}
        if "group" in arguments:
            found |= {"treatment": arguments["group"], "arm_word": "group"}
        return cls(**found)


def given(terms: Terms) -> bool:
    """Whether a formula or a list names anything."""
    if isinstance(terms, str):
        return terms.strip() not in ("", "1")
    return terms is not None and (not hasattr(terms, "__len__") or len(terms) > 0)
