"""What every model mixes its experts with: the mixture, the losses, and late labels."""
