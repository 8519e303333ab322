"""`rule="squint"`: the paper's Algorithm 1 over two players, the adaptive model and Algorithm 2.

    row → adaptive model → score ┐
    row → printed SABOA  → score ┴→ Squint → score

Each player learns from its own error, as it would alone. docs/paper.md proves the bound.
"""
