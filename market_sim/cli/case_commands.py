"""The commands that look at one hour of a case."""

from typing import Annotated

import typer

import market_sim
from market_sim.cli.options import Case, Json, Losses, PriceCap, PriceFloor, ReferenceBus, Security


def clear(
    case: Case,
    price_cap: PriceCap = None,
    price_floor: PriceFloor = None,
    reference_bus: ReferenceBus = None,
    losses: Losses = False,
    security: Security = False,
    as_json: Json = False,
) -> None:
    """Clear one hour: dispatch, prices, flows and rents."""
    from market_sim.cli.output import show

    show(
        market_sim.clear(
            case,
            price_cap=price_cap,
            price_floor=price_floor,
            reference_bus=reference_bus,
            losses=losses or None,
            security=security or None,
        ),
        as_json,
    )


def surplus(
    case: Case,
    price_cap: PriceCap = None,
    price_floor: PriceFloor = None,
    reference_bus: ReferenceBus = None,
    losses: Losses = False,
    security: Security = False,
    as_json: Json = False,
) -> None:
    """Trace one hour's surplus, and rank the lines by rent."""
    from market_sim.cli.output import show

    result = market_sim.surplus(
        case,
        price_cap=price_cap,
        price_floor=price_floor,
        reference_bus=reference_bus,
        losses=losses or None,
        security=security or None,
    )
    show(result, as_json, None if as_json else ["lines", "exchanges", "loads", "generators"])


def tariffs(
    case: Case,
    method: Annotated[
        list[str],
        typer.Option(
            metavar="M",
            help="pro-rata, nodal, minmax, minmax-joint, btta, mw-mile, ebe, tracing, zbus, "
            "circuit or file.py:name. Repeat it to compare.",
        ),
    ],
    line_costs: Annotated[
        str | None, typer.Option(metavar="FILE", help="A table of line and annual_cost.")
    ] = None,
    generator_share: Annotated[
        float | None, typer.Option(help="The generators' share of the cost; 0.5 by default.")
    ] = None,
    dispatch: Annotated[
        str | None,
        typer.Option(metavar="pro-rata|file|market", help="By default, each method's own."),
    ] = None,
    pricing: Annotated[
        str | None,
        typer.Option(
            metavar="zero-counterflow|absolute|classic", help="How usage methods price counterflow."
        ),
    ] = None,
    netting: Annotated[
        bool, typer.Option("--netting", help="Charge only each bus's net injection.")
    ] = False,
    use_threshold: Annotated[
        float | None, typer.Option(help="Leave lines loaded below this share to the stamp.")
    ] = None,
    used_capacity: Annotated[
        bool, typer.Option("--used-capacity", help="Leave spare capacity to the stamp.")
    ] = False,
    measured_at: Annotated[
        str | None, typer.Option(metavar="from|to", help="The line end for zbus and circuit.")
    ] = None,
    split: Annotated[
        str | None,
        typer.Option(metavar="equal|proportional|quadratic", help="Of circuit's cross terms."),
    ] = None,
    load_weights: Annotated[
        str | None, typer.Option(metavar="shares|published", help="For minmax-joint.")
    ] = None,
    bounds: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="On btta's locational tariffs."),
    ] = None,
    directions: Annotated[
        str | None, typer.Option(metavar="search|listed", help="Whether btta may reverse a flow.")
    ] = None,
    min_output: Annotated[
        float | None, typer.Option(help="The least share of capacity at which btta runs a unit.")
    ] = None,
    curve: Annotated[
        list[float] | None,
        typer.Option(metavar="HIGH", help="Also run btta at this upper bound. Repeat it."),
    ] = None,
    usage: Annotated[
        bool, typer.Option("--usage", help="Also show each user's MW on each line.")
    ] = False,
    exchanges: Annotated[
        bool, typer.Option("--exchanges", help="Also show who is matched with whom.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Share the cost of the lines, by one method or several."""
    from market_sim.cli.output import show_tariffs

    result = market_sim.tariffs(
        case,
        method,
        line_costs=line_costs,
        dispatch=dispatch,
        curve=curve or (),
        generator_share=generator_share,
        pricing=pricing,
        netting=netting or None,
        use_threshold=use_threshold,
        used_capacity=used_capacity or None,
        measured_at=measured_at,
        split=split,
        load_weights=load_weights,
        bounds=bounds,
        directions=directions,
        min_output=min_output,
    )
    asked = {"usage": usage, "exchanges": exchanges, "curve": curve}
    show_tariffs(result, as_json, [name for name, is_asked in asked.items() if is_asked])


def relieve(
    case: Case,
    transactions: Annotated[
        str, typer.Option(metavar="FILE", help="A table of sellers and buyers.")
    ],
    offers: Annotated[str, typer.Option(metavar="FILE", help="A table of adjustment offers.")],
    rules: Annotated[
        str, typer.Option(metavar="full|separation|pool", help="The auction's constraints.")
    ] = "full",
    losses: Annotated[bool, typer.Option("--losses", help="Use loss-aware flow factors.")] = False,
    security: Security = False,
    as_json: Json = False,
) -> None:
    """Run one adjustment auction for bilateral transactions."""
    from market_sim.cli.output import show

    show(
        market_sim.relieve(case, transactions, offers, rules, losses=losses, security=security),
        as_json,
    )
