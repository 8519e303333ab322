"""The linear model for any number of classes: one feature map, one history, and joint fits."""
