import os
def K(name, value):
    return float(os.environ.get(name, value))
