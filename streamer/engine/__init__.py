"""The intraday core: last prices, FX, the price guard, valuation, cadence and status. Data in, data out."""
