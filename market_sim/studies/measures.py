"""The figures by which a study compares runs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from market_sim.findings import emissions_t
from market_sim.result import Result
from market_sim.studies.statistics import NOTHING
from market_sim.wording import Money, amount

MONEY, TARIFF, SHARE, CORRELATION = "a year", "per MW-year", "share", "rank correlation"
_OF_MONEY = (MONEY, TARIFF, "per MWh", "in all")
GROUPS = {
    "consumer_surplus": "consumers",
    "producer_surplus": "producers",
    "transco_surplus": "Transcos",
}
WELFARE = ("welfare", *GROUPS)
PERCENT, SIGNAL = "% of the mean rate", "0 for nodal, 1 for pro-rata"
# Those of the billed method, each with its side and its column of `tariff_risk`.
RISK_MEASURES = {
    f"{side}_{column}": (side, column)
    for side in ("load", "generator")
    for column in ("volatility_pct", "signal_error")
}
# Means over users per MW charged, whatever their size. They are kept, and rank nothing.
UNWEIGHTED = (
    "tariff_volatility",
    "locational_signal",
    "tariff_largest_change",
    "tariff_dispersion",
)


@dataclass(frozen=True)
class Measure:
    title: str
    unit: str
    of: Callable[[Result], float]

    def unit_in(self, money: Money) -> str:
        return money.unit(self.unit) if self.unit in _OF_MONEY else self.unit

    def shown(self, money: Money, value: float, high: float = np.nan) -> str:
        """A value, with its interval if that reaches up to `high`."""
        pattern = {SHARE: "z.1%", CORRELATION: "z.2f", SIGNAL: "z.3f"}.get(self.unit)
        figures = [value, high - value] if high - value > NOTHING else [value]
        written = money if self.unit in _OF_MONEY else amount
        return " ± ".join(format(f, pattern) if pattern else written(f) for f in figures)


def _yearly(column: str) -> Callable[[Result], float]:
    return lambda run: run.years[column].mean()


def _surplus_of(group: str) -> Callable[[Result], float]:
    return lambda run: run.welfare.surplus[run.welfare.group == group].sum() / len(run.years)


def _of_billed_method(column: str) -> Callable[[Result], float]:
    def measure(run: Result) -> float:
        billed = run.tariffs.method[run.tariffs.settles]
        return run.volatility[column][run.volatility.method.isin(billed)].mean()

    return measure


def _over_years(column: str) -> Callable[[Result], float]:
    """One year has no volatility to measure."""
    return lambda run: _of_billed_method(column)(run) if len(run.years) > 1 else np.nan


def _billed_risk(side: str, column: str) -> Measure:
    def measure(run: Result) -> float:
        risk, billed = run.tariff_risk, run.tariffs.method[run.tariffs.settles].iloc[0]
        return risk[column][(risk.method == billed) & (risk.side == side)].mean()

    what, unit = ("signal error", SIGNAL) if column == "signal_error" else ("volatility", PERCENT)
    return Measure(f"{side.capitalize()}s' {what}", unit, measure)


def _price(run: Result) -> float:
    demand_mwh = run.years.demand_mwh
    return run.years.price @ demand_mwh / demand_mwh.sum() if demand_mwh.sum() else np.nan


def _relief_cost(run: Result) -> float:
    return run.auctions.relief_cost.mean() if "auctions" in run.tables else np.nan


MEASURES = {
    "welfare": Measure("Welfare", MONEY, _yearly("welfare")),
    "consumer_surplus": Measure("Consumers' surplus", MONEY, _surplus_of("consumers")),
    "producer_surplus": Measure("Producers' surplus", MONEY, _surplus_of("producers")),
    "transco_surplus": Measure("Transcos' surplus", MONEY, _surplus_of("transcos")),
    "production_cost": Measure("Production cost", MONEY, _yearly("production_cost")),
    "price": Measure("Average LMP", "per MWh", _price),
    "surplus": Measure("Congestion surplus", MONEY, _yearly("surplus")),
    "congested_share": Measure(
        "Congested hours", SHARE, lambda r: r.years.congested_hours.sum() / r.years.hours.sum()
    ),
    "unserved_mwh": Measure("Load shedding", "MWh a year", _yearly("unserved_mwh")),
    "emissions_t": Measure("Emissions", "tonnes of CO2 a year", lambda r: emissions_t(r).mean()),
    "investment": Measure("Investment in lines", "in all", lambda r: r.years.investment.sum()),
    "added_mw": Measure("Line capacity added", "MW", lambda r: r.projects.added_mw.sum()),
    "withheld_mw": Measure("Line capacity withheld", "MW", _yearly("withheld_mw")),
    "share_of_optimal": Measure(
        "Final year's share of the optimum", SHARE, lambda r: r.years.share_of_optimal.iloc[-1]
    ),
    "tariff_revenue": Measure("Tariff revenue", MONEY, _yearly("tariff_revenue")),
    **{name: _billed_risk(*source) for name, source in RISK_MEASURES.items()},
    "tariff_volatility": Measure("Tariff volatility", TARIFF, _over_years("detrended_deviation")),
    "tariff_largest_change": Measure(
        "Largest tariff change", TARIFF, _over_years("detrended_largest_change")
    ),
    "tariff_dispersion": Measure("Tariff dispersion", TARIFF, _of_billed_method("dispersion")),
    "locational_signal": Measure(
        "Locational signal", CORRELATION, _of_billed_method("rank_correlation")
    ),
    "lerner": Measure("Lerner index", SHARE, _yearly("lerner")),
    "relief_cost": Measure("Cost of relief", MONEY, _relief_cost),
}
