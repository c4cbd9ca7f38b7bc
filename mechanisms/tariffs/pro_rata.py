import numpy as np

from mechanisms.tariffs.base import TariffBase, Tariffs


def pro_rata(base: TariffBase) -> Tariffs:
    """Charge every MW on one side alike, wherever it is."""
    return base.with_postage_stamp(
        generators=np.zeros_like(base.generator_mw), loads=np.zeros_like(base.load_mw)
    )
