import numpy as np

from mechanisms.tariffs.base import TariffBase, Tariffs


def pro_rata(base: TariffBase) -> Tariffs:
    """Charge every MW on one side alike, wherever it is."""
    return base.recovering_cost(np.zeros_like(base.mw))
