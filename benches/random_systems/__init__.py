"""Random SDE jobs whose slowest rates are known by other means than Fiberscope."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from . import linear, lines, products
from .dice import Dice
from .jobs import write_job
from .model import Model

# Each family with its share of the draws, in per cent.
FAMILIES: dict[str, tuple[Callable[[Dice], Model], int]] = {
    **{name: (products.alone(family), share) for name, (family, share) in lines.FAMILIES.items()},
    "linear": (linear.plane, 17),
    "linear_3d": (linear.space, 3),
    "product": (products.plain, 13),
    "bent_product": (products.bent, 12),
}


@dataclass(frozen=True)
class Case:
    index: int
    family: str
    job: dict[str, Any]
    # χ₁ to χ₅ in the job's units. χ₁ is 0 unless a wall absorbs.
    reference: list[float]
    # Whether the domain or the window was made too tight on purpose.
    tight: bool
    deceptive: bool = False


def family_of(seed: int, index: int) -> str:
    return Dice(f"family {seed} {index}").by_share(FAMILIES)


def draw(seed: int, index: int) -> Case:
    family, dice = family_of(seed, index), Dice(f"system {seed} {index}")
    model = FAMILIES[family][0](dice)
    job, speed, tight = write_job(model, dice)
    named = {"name": f"{family} {seed}/{index}", **job}
    return Case(index, family, named, [speed * rate for rate in model.rates], tight, model.deceptive)
