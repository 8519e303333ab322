"""A loss for the algorithms of `optim`, in a module that pickles can name."""

import numpy as np


def dense(point, d):
    return np.array([point.get(j, 0.0) for j in range(d)])


def named(vector):
    return dict(enumerate(vector.tolist()))


class Distance:
    """The loss Σ ‖θ − centre‖² up to a constant, which adds up in constant memory."""

    def __init__(self, total, count=1):
        self.total, self.count = total, count

    def __add__(self, other):
        return Distance(self.total + other.total, self.count + other.count)

    def __call__(self, point):
        theta = dense(point, len(self.total))
        gradient = 2 * (self.count * theta - self.total)
        return self.count * theta @ theta - 2 * theta @ self.total, named(gradient)


def play(model, centres):
    """The points played on the losses ‖θ − centre‖²."""
    points, takes_loss = [], not hasattr(model, "step")
    for loss in map(Distance, centres):
        point = model.point
        points.append(dense(point, centres.shape[1]))
        model.update(loss(point)[1], *[loss] * takes_loss)
    return np.array(points)
