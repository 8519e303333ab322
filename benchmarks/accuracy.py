"""Our error on real tables, over that of the best rival, which is picked in hindsight.

    python benchmarks/accuracy.py [--rivals] [table ...]

We get the raw rows and the defaults. The rivals'
errors are read from rivals.csv. `--rivals` recomputes them first, in about half a minute a table.
"""

import argparse
from statistics import geometric_mean

import rivals
import tables

import river_sparse

GROUPS = {
    "Regression": ("SABOALinear", tables.REGRESSION),
    "Two classes": ("SABOAClassifier", tables.BINARY),
    "Many classes": ("SABOAMulticlass", tables.MULTICLASS),
    "Regression, held out": ("SABOALinear", tables.HELD_OUT),
}
TABLES = tables.ALL | tables.HELD_OUT
CONTESTS = {
    "Default ÷ best linear rival": (False, rivals.LINEAR),
    "Default ÷ best of all": (False, rivals.LINEAR + rivals.TREES),
    "`expand=True` ÷ best of all": (True, rivals.LINEAR + rivals.TREES),
}


def ratios(kind, name):
    """Each contest's ratio, with labels on time and then late."""
    rows, known = TABLES[name](), tables.rival_errors()
    ours = {}
    for protocol, delay in tables.DELAYS.items():
        for expand in False, True:
            model = getattr(river_sparse, kind)(expand=expand)
            ours[protocol, expand] = tables.progressive_error(model, rows, delay)
    return [
        ours[protocol, expand] / min(known[name, protocol][family] for family in families)
        for expand, families in CONTESTS.values()
        for protocol in tables.DELAYS
    ]


def show(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def main(names):
    show("Table", *(f"{contest}, {protocol}" for contest in CONTESTS for protocol in tables.DELAYS))
    for title, (kind, group) in GROUPS.items():
        lines = []
        for name in filter(names.__contains__, group):
            lines.append(ratios(kind, name))
            show(name, *(f"{ratio:.2f}" for ratio in lines[-1]))
        if lines:
            columns = zip(*lines, strict=True)
            show(f"**{title}**", *(f"{geometric_mean(c):.2f} ({max(c):.2f})" for c in columns))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rivals", action="store_true", help="recompute rivals.csv first")
    parser.add_argument("names", nargs="*", metavar="table", help=", ".join(TABLES))
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(TABLES):
        parser.error(f"no such table: {', '.join(unknown)}")
    chosen = arguments.names or list(TABLES)
    for name in chosen if arguments.rivals else ():
        rivals.recompute(name, TABLES[name]())
    main(chosen)
