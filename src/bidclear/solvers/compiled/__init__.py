"""The compiled engine, on 64-bit integers: the routes that a market takes through `core.market`."""
