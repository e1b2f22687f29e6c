"""A helper of the blend: the row's median, which is hard to beat on few rounds."""

from skhedge._aggregation._blending._helper import Helper, HelperRow


class Median(Helper):
    def configure(self, decay: float) -> None:
        self.first_share = 0.5

    def weigh(self, row: HelperRow) -> None:
        for k in range(self.size):
            self.weights[k] = row.median[k]
