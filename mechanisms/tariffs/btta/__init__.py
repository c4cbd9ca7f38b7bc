"""Bilevel transmission tariff allocation: the narrowest tariffs at the worst-case flow."""

from mechanisms.tariffs.btta.method import btta, flow_sum_curve

__all__ = ["btta", "flow_sum_curve"]
