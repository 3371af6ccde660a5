#!/bin/bash
# Runs each notebook from top to bottom on the real binary.
#
# Usage: notebooks.sh [--store] [NOTEBOOK]...     --store keeps the new output in the notebooks.
# The Python packages go in a virtual environment, which NOTEBOOK_VENV may name.
set -euo pipefail

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/bin"
ln -s "$(realpath "${HALIBUGS:-target/release/halibugs}")" "$scratch/bin/halibugs"

venv=$(realpath -m "${NOTEBOOK_VENV:-${CARGO_TARGET_DIR:-target}/notebook-venv}")
[ -x "$venv/bin/pip" ] || python3 -m venv "$venv"
"$venv/bin/pip" install --quiet --disable-pip-version-check -r notebooks/requirements.txt
if ! Rscript -e 'library(IRkernel); library(posterior); library(coda)' >/dev/null 2>&1; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        r-cran-irkernel r-cran-posterior r-cran-coda >/dev/null
fi

export HALIBUGS=$scratch/bin/halibugs
export PATH=$scratch/bin:$venv/bin:$PATH TMPDIR=$scratch JUPYTER_PATH=/usr/share/jupyter PYTHONPATH=$PWD/python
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
