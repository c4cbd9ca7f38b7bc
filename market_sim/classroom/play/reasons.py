"""Why a seat got its result, in sentences that name no other player's bid or cost."""

from collections.abc import Iterator

import numpy as np

from market_sim.classroom.play.forms import users_of
from market_sim.classroom.play.rounds import Played
from market_sim.classroom.play.words import figure, megawatts, money
from market_sim.classroom.seats import Seat
from mechanisms.clearing.edges import NOTHING_MW
from mechanisms.clearing.orders import SELL
from mechanisms.contracts import ContractDay

CENT, MOST_LINES = 0.005, 3


def trader_reasons(played: Played, seat: Seat) -> list[str]:
    users, network = users_of(played.stage, seat), played.period.cleared.network
    found: list[str] = []
    for user in users:
        own = [*_outcomes(played, seat, user)]
        found += [f"{network.user_name[user]}: {text}" for text in own] if users[1:] else own
    if seat.roles != ("holder",) or np.abs(played.period.pool_mw[0, users]).sum() > NOTHING_MW:
        for bus in dict.fromkeys(network.user_bus[users]):
            found += _price(played, bus)
    if played.day.contracts:
        found += _auction(played.day.contracts, users)
    return found


def transco_reasons(played: Played, seat: Seat) -> list[str]:
    assert played.decided
    [transco] = (agent for agent in played.stage.cast.transcos if agent.name == seat.name)
    built_mw, planned_mw = (
        sum(candidate.added_mw for candidate in candidates if candidate.owner == seat.name)
        for candidates in ([p.candidate for p in played.decided.projects], played.decided.plan)
    )
    rent = played.line_rent[played.period.cleared.network.lines.owner == seat.name].sum()
    found = [f"You chose to build {megawatts(built_mw)}; the ISO planned {megawatts(planned_mw)}."]
    found += [
        f"The ISO did not let you withhold on {line}, since demand would have been shed."
        for line in getattr(transco, "refused", ())
    ]
    found += _own_lines(played, seat.name)
    if rent > CENT:
        found.append(f"Your regime let you keep {transco.rent_share:.0%} of your lines' rent.")
    if transco.fee < 0:
        return [*found, f"Your fee was negative: {money(-transco.fee)} went to lower the tariffs."]
    return [*found, f"Generators and loads paid your fee of {money(transco.fee)} in their tariffs."]


def _own_lines(played: Played, owner: str) -> Iterator[str]:
    cleared, withheld = played.period.cleared, dict(played.stage.world.grid.withheld)
    lines, lmp = cleared.network.lines, cleared.lmp[0]
    earning = np.flatnonzero((lines.owner == owner) & (np.abs(played.line_rent) > CENT))
    for k in earning:
        share = withheld.get(lines.name[k])
        yield (
            f"Line {lines.name[k]} was full at {megawatts(abs(cleared.flow_mw[0, k]))}"
            + (f", with {share:.0%} withheld" if share else "")
            + f". The price gap was {figure(abs(lmp[lines.to_bus[k]] - lmp[lines.from_bus[k]]))}"
            f", and its rent {money(played.line_rent[k])}."
        )
    if not len(earning):
        yield "None of your lines held back any trade, so they earned no rent."


def _outcomes(played: Played, seat: Seat, user: int) -> Iterator[str]:
    cleared, pool_mw = played.period.cleared, played.period.pool_mw[0, user]
    if not cleared.network.user_in_service[user]:
        yield "The plant was out of service."
    elif seat.roles != ("holder",):
        yield from _steps(played, user)
    elif abs(pool_mw) > NOTHING_MW:
        verb = "sold" if pool_mw > 0 else "bought"
        yield f"After the auction you {verb} {megawatts(abs(pool_mw))} in the pool."
    if (shed_mw := cleared.shed_mw[0, user]) > NOTHING_MW:
        yield f"{megawatts(shed_mw)} of your demand was cut off: not enough power could reach you."


def _steps(played: Played, user: int) -> Iterator[str]:
    cleared, steps = played.period.cleared, played.day.offered.steps
    lmp = cleared.lmp[0, cleared.network.user_bus[user]]
    for step in np.flatnonzero((steps.user == user) & (steps.mw[0] > NOTHING_MW)):
        mw, taken_mw, price = (
            steps.mw[0, step],
            cleared.accepted_mw[0, step],
            steps.price.flat[step],
        )
        noun = "offer" if steps.side[step] == SELL else "bid"
        start = f"Your {noun} of {megawatts(mw)} at {figure(price)}"
        if mw - taken_mw <= NOTHING_MW:
            is_last = abs(price - lmp) < CENT
            yield f"{start} was taken in full{', and set the price' if is_last else ''}."
        elif taken_mw > NOTHING_MW:
            yield f"{start} was at the margin and set the price: {megawatts(taken_mw)} was taken."
        elif abs(price - lmp) < CENT:
            yield f"{start} equalled the price, but none of it was needed or could be carried."
        else:
            yield f"{start} was {'above' if price > lmp else 'below'} the price, and was not taken."


def _price(played: Played, bus: int) -> Iterator[str]:
    cleared, parts = played.period.cleared, played.period.parts
    name, lmp = cleared.network.buses.name[bus], cleared.lmp[0, bus]
    lines, terms = cleared.by_watched_line(parts.line_terms())
    terms = terms[:, bus]
    felt = [k for k in np.argsort(-np.abs(terms), kind="stable") if abs(terms[k]) >= CENT]
    reference = parts.reference_bus
    if parts.island.any():
        yield "The network was in parts, and only orders in your part could set your price."
    if not felt:
        why = "the reference for the others" if bus == reference else "and no full line moved it"
        yield f"The price at bus {name} was {figure(lmp)}, {why}."
        return
    is_named = reference is not None and parts.island[reference] == parts.island[bus]
    where = f"at bus {cleared.network.buses.name[reference]}" if is_named else "on average"
    energy = figure(parts.energy[0, bus])
    yield f"The price at bus {name} was {figure(lmp)}, against {energy} {where}."
    for k in felt[:MOST_LINES]:
        effect = "added {} to" if terms[k] > 0 else "took {} off"
        line, size = cleared.network.lines.name[lines[k]], figure(abs(terms[k]))
        yield f"Line {line} was full, which {effect.format(size)} your price."
    if rest := felt[MOST_LINES:]:
        yield f"Other full lines moved it by {figure(terms[rest].sum())}."


def _auction(day: ContractDay, users: list[int]) -> Iterator[str]:
    relieved, legs = day.relieved, np.flatnonzero(np.isin(day.contracts.user, users))
    if not len(legs):
        return
    if relieved.status[0] == "uncongested":
        yield "The contracts overloaded no line, so there was no auction."
        return
    for leg in legs:
        mw, offers = relieved.adjustment_mw[0, leg], relieved.offers
        if mw > NOTHING_MW:
            change = "more output" if day.contracts.mw[leg] > 0 else "less demand"
            price = figure(offers.up_price[leg])
            yield f"The ISO bought {megawatts(mw)} {change} from you, at your price of {price}."
        elif mw < -NOTHING_MW:
            rebate = figure(offers.down_price[leg])
            yield f"The ISO turned you down by {megawatts(-mw)}, for a rebate of {rebate} per MWh."
        else:
            yield "The ISO took no adjustment from you: others relieved the lines for less."
    for transaction in dict.fromkeys(day.contracts.transaction[legs]):
        yield from _transaction(day, transaction)


def _transaction(day: ContractDay, transaction: int) -> Iterator[str]:
    relieved, name = day.relieved, day.contracts.name[transaction]
    for row in np.flatnonzero(relieved.overload_mw[0] > NOTHING_MW)[:MOST_LINES]:
        burden_mw = relieved.burden_mw[0, transaction, row]
        yield (
            f"Line {relieved.network.lines.name[relieved.rows.line[row]]} was overloaded by "
            f"{megawatts(relieved.overload_mw[0, row])}, and {name}'s burden was "
            + (f"{megawatts(burden_mw)}." if burden_mw > NOTHING_MW else "nothing.")
        )
    if (cut_mw := relieved.curtailed_mw[0, transaction]) > NOTHING_MW:
        yield f"The offers were not enough, so {name} was cut by {megawatts(cut_mw)}."
    if abs(charge := relieved.charge[0, transaction]) >= CENT:
        verb = "paid {} for its flow" if charge > 0 else "were paid {} for its counterflow"
        yield f"{name}'s buyers {verb.format(money(abs(charge)))} on the full lines."
