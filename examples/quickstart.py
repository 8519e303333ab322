"""Learn how late a flight arrives from a raw CSV file, and print the formula."""

from pathlib import Path

from river import metrics, stream

from river_sparse import SABOALinear

model, error = SABOALinear(drift=False), metrics.MAE()
for x, y in stream.iter_csv(Path(__file__).with_name("flights.csv"), target="arr_delay"):
    error.update(float(y), model.predict_one(x))
    model.learn_one(x, y)

print(f"Predicting each flight before learning it, the mean error was {error.get():.1f} minutes.")
print(f"The model picked {len(model.support)} of {len(model.weights)} features.\n")
print(model.formula())
