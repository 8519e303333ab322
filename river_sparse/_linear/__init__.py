"""The linear models. `estimators` speaks River, and `model` joins a memory to a head."""
