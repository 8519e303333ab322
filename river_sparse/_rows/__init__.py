"""From the user's rows and frames to numbers: cells, names, and the feature map."""
