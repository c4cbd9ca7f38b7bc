"""A year of adjustment auctions, by hour, by transaction and by line."""

import numpy as np

from market_sim.recording.columns import Columns, Tables, columns
from mechanisms.errors import listing
from mechanisms.network.components import Network
from mechanisms.relief.contracts import ContractDay, Contracts
from mechanisms.relief.result import STATUSES, arbitrary_price_note
from mechanisms.solvers.tolerances import NEGLIGIBLE_MW


class AuctionTotals:
    def __init__(self, contracts: Contracts, network: Network) -> None:
        self.contracts, self.network = contracts, network
        self.line_charges, self.line_cost, self.missing_mwh, self.overloaded_hours = np.zeros(
            (4, len(network.lines))
        )
        self.scheduled_mwh, self.curtailed_mwh, self.charge = np.zeros((3, len(contracts.name)))
        self.up_mwh, self.down_mwh, self.payment, self.lacking_hours = np.zeros(
            (4, len(network.user_name))
        )
        self._status: list[np.ndarray] = []
        self._cost: list[np.ndarray] = []
        self._arbitrary_hours = 0

    def add(self, day: ContractDay) -> None:
        relieved = day.relieved
        self._status.append(relieved.status_code)
        self._cost.append(relieved.cost)
        self.scheduled_mwh += self.contracts.by_transaction.sum(
            relieved.transactions.mw.clip(min=0.0).sum(axis=0)
        )
        if not relieved.status_code.any():
            return
        self.curtailed_mwh += relieved.curtailed_mw.sum(axis=0)
        self._arbitrary_hours += int(relieved.purchase.is_price_arbitrary.sum())
        self.charge += relieved.charge.sum(axis=0)
        self.line_charges += relieved.line_charges.sum(axis=0)
        self.line_cost += relieved.line_cost.sum(axis=0)
        is_over = np.zeros(relieved.flow_mw.shape, dtype=bool)
        np.logical_or.at(is_over.T, relieved.limits.line, relieved.overload_mw.T > 0)
        self.overloaded_hours += is_over.sum(axis=0)
        mw = relieved.adjustment_mw
        for total, hourly in (
            (self.up_mwh, mw.clip(min=0)),
            (self.down_mwh, -mw.clip(max=0)),
            (self.payment, relieved.payment),
        ):
            np.add.at(total, day.bidder, hourly.sum(axis=0))
        if relieved.purchase.is_short.any():
            self.missing_mwh += relieved.missing_mw.sum(axis=0)
            np.add.at(
                self.lacking_hours, day.bidder, (relieved.offer_shortage.bidders != 0).sum(axis=0)
            )

    def hours(self) -> Columns:
        status = np.array(STATUSES, dtype=object)[np.concatenate(self._status)]
        return {"auction": status, "relief_cost": np.concatenate(self._cost)}

    def tables(self) -> Tables:
        counts = np.bincount(np.concatenate(self._status), minlength=len(STATUSES))
        return {
            "auctions": columns(
                **{
                    f"{s.replace('-', '_')}_hours": n for s, n in zip(STATUSES, counts, strict=True)
                },
                relief_cost=self.line_cost.sum(),
                usage_charges=self.charge.sum(),
                scheduled_mwh=self.scheduled_mwh.sum(),
                curtailed_mwh=self.curtailed_mwh.sum(),
            ),
            "transactions": columns(
                transaction=self.contracts.name,
                scheduled_mwh=self.scheduled_mwh,
                curtailed_mwh=self.curtailed_mwh,
                charge=self.charge,
            ),
            "adjustments": columns(
                self.up_mwh + self.down_mwh + self.lacking_hours > 0,
                bidder=self.network.user_name,
                up_mwh=self.up_mwh,
                down_mwh=self.down_mwh,
                payment=self.payment,
                lacking_hours=self.lacking_hours.astype(int),
            ),
            "relieved_lines": columns(
                (self.overloaded_hours > 0) | (self.line_charges != 0),
                line=self.network.lines.name,
                overloaded_hours=self.overloaded_hours.astype(int),
                usage_charges=self.line_charges,
                relief_cost=self.line_cost,
                missing_mwh=self.missing_mwh,
            ),
        }

    def notes(self) -> list[str]:
        notes = self._shortage_notes()
        if self._arbitrary_hours:
            notes.append(arbitrary_price_note(f" in {self._arbitrary_hours:,} hours"))
        return notes

    def _shortage_notes(self) -> list[str]:
        """What was missing, in the hours that the ordinary offers could not relieve."""
        _, _, must_run, curtailed = np.bincount(
            np.concatenate(self._status), minlength=len(STATUSES)
        )
        if not must_run + curtailed:
            return []
        note = (
            f"WARNING: the adjustment offers were not enough in {must_run + curtailed:,} hours. "
            f"Must-run units settled {must_run:,} of them, and "
            f"{self.curtailed_mwh.sum():,.0f} MWh of transactions were curtailed."
        )
        for words, names, amounts in (
            ("Overloads were left on", self.network.lines.name, self.missing_mwh),
            ("More was needed from", self.network.user_name, self.lacking_hours),
        ):
            if len(most := np.argsort(-amounts, kind="stable")[: (amounts > NEGLIGIBLE_MW).sum()]):
                note += f" {words} {listing(names[most])}."
        return [note]
