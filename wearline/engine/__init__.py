"""The one engine that every kind shares: from indicators to calibrated forecasts."""
