"""The options that `ads` and `replay` share."""

from typing import Annotated, Literal

import typer

CLICK_RATES = typer.Option(
    "--click-rates",
    metavar="LIST|FILE",
    help="The slots' click rates from the top down, as in 0.07,0.03,0.02, or a file of them.",
)
MechanismName = Literal["equilibrium", "gsp", "vcg", "first-price"]
MECHANISM = typer.Option(
    "--mechanism",
    show_default=False,
    help="How to choose winners and prices. The default is equilibrium.",
)
CPC_DECIMALS = typer.Option(
    "--cpc-decimals",
    metavar="N",
    show_default=False,
    help="The decimals of a cost per click. The default is 6.",
)
Compare = Annotated[bool, typer.Option("--compare", help="Show the mechanisms side by side.")]
