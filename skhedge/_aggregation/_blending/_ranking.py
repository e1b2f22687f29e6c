"""A row's forecasts in order, for medians and trimmed means."""

from skhedge._kernels._compile import Floats
from skhedge._kernels._fields import PerMember
from skhedge._kernels._instructions import greater, lesser
from skhedge._kernels._numerics import SAME
from skhedge._kernels._state import State


class Ranking(State):
    count: int
    values: PerMember  # the first `count`, ascending
    members: PerMember  # whose each is

    def fill(self, values: Floats, present: Floats) -> None:
        count = 0
        for k in range(self.size):
            self.values[count], self.members[count] = values[k], k
            count += present[k] > 0
        self.count = count
        # Shell sort, which needs no memory and is quick for the usual few members.
        values, members, gap = self.values, self.members, 1
        while 9 * gap < self.count:
            gap = 3 * gap + 1
        while gap > 0:
            for start in range(gap, self.count):
                value, member, place = values[start], members[start], start
                while place >= gap and values[place - gap] > value:
                    values[place], members[place] = values[place - gap], members[place - gap]
                    place -= gap
                values[place], members[place] = value, member
            gap //= 3

    def median(self) -> float:
        middle: float = self.values[(self.count - 1) // 2] / 2 + self.values[self.count // 2] / 2
        return middle

    def mid_mean(self, weights: Floats, lean: float, kept: Floats) -> None:
        """Keep the middle third of the weight; of two members all, or their weights were moot.

        A `lean` of -1 or 1 slides that part to the lowest or highest hundredth.
        """
        cut = 1 / 3 if self.count > 2 else 0.0
        shift = lean * (0.99 - cut)
        self.window(weights, greater(cut + shift, 0.0), lesser(1 - cut + shift, 1.0), kept)

    def nearest_distance(self, centre: float, wanted: int) -> float:
        """How far from `centre`, which lies at the middle, one must go to meet `wanted` values."""
        above, distance = self.count // 2, 0.0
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
        low, high = start * total, stop * total
        passed, first = 0.0, 0
        while first < self.count:
            end, mass = first, 0.0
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
