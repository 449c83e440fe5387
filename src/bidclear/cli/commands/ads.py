"""`bidclear ads`."""

import functools
from typing import Annotated

import typer

from bidclear.cli import options
from bidclear.cli.destination import Destination
from bidclear.files.options import ReadOptions


def command(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="The ads, one a row; - for standard input.")
    ],
    click_rates: Annotated[str, options.CLICK_RATES],
    mechanism: Annotated[options.MechanismName, options.MECHANISM] = "equilibrium",
    compare: options.Compare = False,
    explained: Annotated[
        bool,
        typer.Option(
            "--explain", help="Say why each ad was shown or not, and what would have won."
        ),
    ] = False,
    ties: options.Ties = "priority",
    min_cpc: Annotated[
        str | None, options.option("--min-cpc", "AMOUNT", "A floor per click for every ad.")
    ] = None,
    reserve_prices: Annotated[
        str | None,
        options.option("--reserve-prices", "LIST", "A floor per impression: one, or one a slot."),
    ] = None,
    cpc_decimals: Annotated[int, options.CPC_DECIMALS] = 6,
    form: options.Format = None,
    output: options.Output = None,
    *,
    reading: ReadOptions,
) -> None:
    """Run an ad auction: who fills which slot, and their cost per click.

    \b
    Example:
      bidclear ads examples/ads.csv --click-rates 0.07,0.03,0.02 --explain

    \b
    Columns, with a row for each ad: advertiser, bid; and, if wanted, ad,
      max_cpc, min_cpc, quality, goal, excluded_slots, reserve_price, priority.
    """
    from bidclear.ads import auction
    from bidclear.ads.mechanisms import MECHANISMS
    from bidclear.cli.views.ads import AdsView
    from bidclear.files.layouts.ads import read_ads, read_click_rates, with_floors

    destination = Destination(form, output, reading.inputs(file, click_rates))
    rates = read_click_rates(click_rates, reading)
    ads = with_floors(read_ads(file, reading, rates), min_cpc, reserve_prices, len(rates))
    reading.finish([file, click_rates])
    run = functools.partial(auction, ads.bids, rates, ties=ties, cpc_decimals=cpc_decimals)
    results = [run(mechanism=x, **ads.options) for x in (MECHANISMS if compare else [mechanism])]
    view = AdsView(results, list(rates), ads.ad_names, list(ads.bids) if explained else None)
    destination.send(text=view.text, document=view.document, frame=view.frame)
    view.note_ties()
