"""The estimators that combine forecasts or models, and the panel of experts under them."""
