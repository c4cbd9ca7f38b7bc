"""The tariff methods, by the names that users give them."""

from mechanisms.tariffs.base import TariffMethod
from mechanisms.tariffs.nodal import nodal
from mechanisms.tariffs.pro_rata import pro_rata

METHODS: dict[str, TariffMethod] = {"pro-rata": pro_rata, "nodal": nodal}
