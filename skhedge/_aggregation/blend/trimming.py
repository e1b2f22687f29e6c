"""A row's forecasts in order, for medians and trimmed means."""

from skhedge._kernels.fields import PerMember
from skhedge._kernels.numerics import SAME, greater, lesser
from skhedge._kernels.state import State
from skhedge._typing import Floats

_FEW = 64  # members, up to which counting is quicker than sorting

_CUT = 0.25  # of the weight, at either end of a trimmed mean


class Ranking(State):
    count: int
    values: PerMember  # the first `count`, ascending
    members: PerMember  # whose each is

    def fill(self, values: Floats, present: Floats) -> None:
        if self.size <= _FEW:
            self.fill_by_counting(values, present)
        else:
            self.fill_by_shell_sort(values, present)

    def fill_by_counting(self, values: Floats, present: Floats) -> None:
        """A value's place is the number of those before it. This has no branch to mispredict."""
        count = 0
        for k in range(self.size):
            value = values[k]
            place = 0
            for j in range(self.size):
                before = (values[j] < value) | ((values[j] == value) & (j < k))
                place += before & (present[j] > 0)
            if present[k] > 0:
                self.values[place] = value
                self.members[place] = k
                count += 1
        self.count = count

    def fill_by_shell_sort(self, values: Floats, present: Floats) -> None:
        count = 0
        for k in range(self.size):
            self.values[count] = values[k]
            self.members[count] = k
            count += present[k] > 0
        self.count = count
        values = self.values
        members = self.members
        gap = 1
        while 9 * gap < count:
            gap = 3 * gap + 1
        while gap > 0:
            for start in range(gap, count):
                value = values[start]
                member = members[start]
                place = start
                while place >= gap and values[place - gap] > value:
                    values[place] = values[place - gap]
                    members[place] = members[place - gap]
                    place -= gap
                values[place] = value
                members[place] = member
            gap //= 3

    def median(self) -> float:
        middle: float = self.values[(self.count - 1) // 2] / 2 + self.values[self.count // 2] / 2
        return middle

    def trimmed_mean(self, weights: Floats, skew: float, kept: Floats) -> None:
        """Keep the middle half of the weight. Of three members it is a third, and of two all.

        A `skew` of -1 or 1 slides that part to the lowest or the highest hundredth.
        """
        cut = greater(_CUT, 1 / self.count) if self.count > 2 else 0.0
        slide = skew * (0.99 - cut)
        self.window(weights, greater(cut + slide, 0.0), lesser(1 - cut + slide, 1.0), kept)

    def weighted_median(self, weights: Floats, kept: Floats) -> None:
        """Keep as much of the middle as an average member weighs. Of two members it is all."""
        cut = 0.5 - 0.5 / self.count if self.count > 2 else 0.0
        self.window(weights, cut, 1 - cut, kept)

    def nearest_distance(self, centre: float, wanted: int) -> float:
        """How far from `centre`, which lies at the middle, one must go to meet `wanted` values."""
        above = self.count // 2
        distance = 0.0
        below = above - 1
        for _ in range(wanted):
            if below < 0 or (
                above < self.count and self.values[above] - centre < centre - self.values[below]
            ):
                distance = self.values[above] - centre
                above += 1
            else:
                distance = centre - self.values[below]
                below -= 1
        return distance

    def window(self, weights: Floats, start: float, stop: float, kept: Floats) -> None:
        """Keep the weight from `start` to `stop`, as parts of the total, scaled to sum to 1.

        Equal values share alike, so that the members' order does not matter.
        """
        total = 0.0
        for place in range(self.count):
            total += weights[int(self.members[place])]
        for k in range(self.size):
            kept[k] = 0.0
        low = start * total
        high = stop * total
        passed = 0.0
        first = 0
        while first < self.count:
            end = first
            mass = 0.0
            while end < self.count and self.values[end] == self.values[first]:
                mass += weights[int(self.members[end])]
                end += 1
            inside = lesser(passed + mass, high) - greater(passed, low)
            if inside > SAME * total:  # a sliver of rounding would let a wild value in
                share = inside / (high - low)
                for place in range(first, end):
                    k = int(self.members[place])
                    kept[k] = share * (weights[k] / mass)
            passed += mass
            first = end
