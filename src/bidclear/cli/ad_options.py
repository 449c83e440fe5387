"""The options that `ads` and `replay` share."""

from typing import Annotated, Literal

import typer

CLICK_RATES = typer.Option(
    "--click-rates",
    metavar="LIST|FILE",
    help="The slots' click rates from the top down, as in 0.07,0.03,0.02, or a file of them.",
)
Mechanism = Annotated[
    Literal["equilibrium", "gsp", "vcg", "first-price"],
    typer.Option("--mechanism", help="How to choose winners and prices."),
]
Compare = Annotated[bool, typer.Option("--compare", help="Show the mechanisms side by side.")]
CpcDecimals = Annotated[
    int, typer.Option("--cpc-decimals", metavar="N", help="The decimals of a cost per click.")
]
