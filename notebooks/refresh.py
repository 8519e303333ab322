"""Run notebooks, and save them with their new outputs: `python notebooks/refresh.py [name ...]`.

Warnings are printed and not saved, since they name this machine's paths. Neither are timings.
"""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parent

if __name__ == "__main__":
    chosen = [FOLDER / f"{Path(name).stem}.ipynb" for name in sys.argv[1:]]
    for path in chosen or sorted(FOLDER.glob("*.ipynb")):
        print(path.name, flush=True)
        notebook = nbformat.read(path, 4)
        NotebookClient(notebook, timeout=600, record_timing=False, coalesce_streams=True).execute()
        for cell in notebook.cells:
            cell.metadata.pop("execution", None)
            for output in [out for out in cell.get("outputs", []) if out.get("name") == "stderr"]:
                print(output.text, file=sys.stderr)
                cell.outputs.remove(output)
        nbformat.write(notebook, path)
