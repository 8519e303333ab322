"""The fit of a table, in which every name has a weight: a mixed model, by empirical Bayes."""
