"""Predict a president's approval rating from the day's polls, with nothing to tune."""

from river import datasets, evaluate, linear_model, metrics, optim, preprocessing

from river_sparse import BOAEnsemble, SABOALinear


def regression(optimizer=None):
    model = linear_model.LinearRegression(optimizer, intercept_lr=0.1)
    return preprocessing.StandardScaler() | model


linear = SABOALinear()
ensemble = BOAEnsemble(
    {
        "SGD": regression(),
        "RMSProp": regression(optim.RMSProp()),
        "AdaGrad": regression(optim.AdaGrad()),
    }
)
models = {
    "StandardScaler | LinearRegression": regression(),
    "BOAEnsemble of three such pipelines": ensemble,
    "SABOALinear": linear,
}
for name, model in models.items():
    score = evaluate.progressive_val_score(datasets.TrumpApproval(), model, metrics.MAE())
    print(f"{name:37}MAE {score.get():.3f}")

print("\nSABOALinear picked:", ", ".join(linear.support))
print("BOAEnsemble weighs:", ", ".join(f"{k} {w:.2f}" for k, w in ensemble.weights.items()))
