#!/bin/bash
# Runs each notebook from top to bottom on the real binary.
#
# Usage: notebooks.sh [--store] [NOTEBOOK]...     --store keeps the new output in the notebooks.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
make_scratch

mkdir "$scratch/bin"
ln -s "$halibugs" "$scratch/bin/halibugs"

export HALIBUGS=$scratch/bin/halibugs
export PATH=$scratch/bin:$PATH TMPDIR=$scratch JUPYTER_PATH=/usr/share/jupyter PYTHONPATH=$PWD/python
python3 - "$@" <<'EOF'
import sys
from pathlib import Path

import nbclient
import nbformat

named = [Path(argument) for argument in sys.argv[1:] if argument != "--store"]
for path in named or sorted(Path("notebooks").glob("*.ipynb")):
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=str(path.parent), timeout=600, record_timing=False)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    plots = sum("image/png" in output.get("data", {}) for output in outputs)
    assert plots > 0, f"{path} drew no plot"
    if "--store" in sys.argv:
        # Libraries' notices on stderr name this machine's paths.
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        nbformat.write(notebook, path)
    print(f"notebooks: {path.name} ran, and drew {plots} plots", flush=True)
EOF
