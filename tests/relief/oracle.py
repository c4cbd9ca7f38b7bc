"""The auction of one hour, written as its equations with none of the product's mathematics."""

import numpy as np
from scipy.optimize import linprog


def dc_model(network):
    """Sensitivities by pseudo-inverse, which has no slack bus; shifter flows; islands; bounds."""
    lines, buses = network.lines, np.eye(len(network.buses))
    incidence = buses[lines.from_bus] - buses[lines.to_bus]
    b = network.base_mva / (lines.reactance * lines.tap)
    laplacian = incidence.T @ (b[:, None] * incidence)
    inverse = np.linalg.pinv(laplacian, rcond=1e-11)
    h = b[:, None] * incidence @ inverse
    own = -b * np.radians(lines.shift_deg)
    islands = np.unique(np.abs(buses - laplacian @ inverse) > 1e-6, axis=0)
    low = np.maximum(-lines.limit_mw, b * np.radians(lines.min_angle_deg) + own)
    high = np.minimum(lines.limit_mw, b * np.radians(lines.max_angle_deg) + own)
    return h, own - h @ incidence.T @ own, islands, low, high


class Oracle:
    """Unknowns: each bidder's MW up, its MW down, and dp by transaction and bidder."""

    def __init__(self, network, transactions, offers, rules, must_run=False, wider_mw=0.0):
        h, shifted, islands, low, high = dc_model(network)
        low, high = low - wider_mw, high + wider_mw
        count, bidders = len(transactions.name), len(offers.name)
        legs = transactions.mw[0] * (transactions.transaction == np.arange(count)[:, None])
        self.part = legs @ h[:, transactions.bus].T
        flow = shifted + self.part.sum(axis=0)
        self.overload = np.maximum(0, np.maximum(flow - high, low - flow))
        way = np.where(flow > high, 1, -1) * (self.overload > 1e-7)
        dominant = np.where(self.part * way > 1e-7, self.part * way, 0)
        self.burden = dominant / np.maximum(dominant.sum(axis=0), 1e-30) * self.overload
        self.effect = h[:, offers.bus]

        unknowns = np.eye(bidders * (2 + count) + 1)  # one spare, so that there is always one
        up, down, *dp = unknowns[:-1].reshape(2 + count, bidders, len(unknowns))
        self.net, self.dp = up - down, np.array(dp)
        self.equal = [(row, 0) for row in self.net - sum(dp)]
        for inside in islands[:, offers.bus]:
            self.equal += [(inside @ each, 0) for each in dp]
            for m in range(count if rules != "pool" else 0):
                self.equal += [((inside & (offers.transaction == m)) @ self.net, 0)]
        is_tightest = [not _has_tighter_twin(at, h, way, self.overload) for at in range(len(h))]
        self.is_exact = (self.burden > 0) & is_tightest & (rules == "full")
        for m, line in np.argwhere(self.is_exact):
            self.equal += [(-way[line] * self.effect[line] @ dp[m], self.burden[m, line])]
        self.rows, self.low, self.high = self.effect @ self.net, low - flow, high - flow

        called = must_run | ~offers.is_must_run
        up_mw, down_mw = offers.up_mw[0] * called, offers.down_mw[0] * called
        served = self.burden.any(axis=1) | ~self.burden.any()
        self.least = np.concatenate([0 * up_mw, 0 * up_mw, *np.outer(served, -down_mw), [0]])
        self.most = np.concatenate([up_mw, down_mw, *np.outer(served, up_mw), [0]])
        self.price = offers.up_price @ up - offers.down_price @ down

    def cost(self):
        """None if the offers are not enough."""
        return self._minimum(self.price, [])

    def least_projection(self, split_mw):
        """Of all splits of the same net, the least product with this one.

        It equals this split's squared norm only if no split has a smaller norm.
        """
        product = np.tensordot(split_mw, self.dp, 2)
        return self._minimum(product, zip(self.net, split_mw.sum(axis=0), strict=True), 1e-6)

    def _minimum(self, price, more_equations, tolerance=1e-9):
        rows, bounds = np.vstack([self.rows, -self.rows]), np.append(self.high, -self.low)
        equal = [(0 * price, 0), *self.equal, *more_equations]
        result = linprog(
            price,
            rows[np.isfinite(bounds)],
            bounds[np.isfinite(bounds)],
            *map(np.array, zip(*equal, strict=True)),
            bounds=np.column_stack([self.least, self.most]),
            options={"primal_feasibility_tolerance": tolerance, "presolve": False},
        )
        return result.fun if result.success else None


def _has_tighter_twin(line, h, way, overload):
    """Whether another line's flow is proportional to this one's, and further over its limit."""
    size = np.linalg.norm(h, axis=1)
    unit = h * (way / size)[:, None]
    is_twin = np.abs(unit - unit[line]).max(axis=1) < 1e-9
    return (is_twin & (overload / size > overload[line] / size[line] + 1e-9)).any()
