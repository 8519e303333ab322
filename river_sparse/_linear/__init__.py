"""The linear models. `estimators` speaks River, and `model` holds the row loop."""
