"""Random numbers that are short enough to read in a formula."""

import math
import random
from collections.abc import Mapping


def short(value: float) -> float:
    return float(f"{value:.4g}")


class Dice(random.Random):
    def between(self, low: float, high: float) -> float:
        return short(self.uniform(low, high))

    def magnitude(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return short(math.exp(self.uniform(math.log(low), math.log(high))))

    def sign(self) -> int:
        return self.choice([-1, 1])

    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def by_share(self, table: Mapping[str, tuple[object, int]]) -> str:
        """A key of the table, whose values end in their weights."""
        return self.choices(list(table), [share for _, share in table.values()])[0]
