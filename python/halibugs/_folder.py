"""Where results are kept."""

from __future__ import annotations

import os
import shutil
import tempfile
import weakref
from pathlib import Path

from ._inputs import File, path_of
from ._request import HalibugsError


def _remove(path: Path, owner: int) -> None:
    # A forked worker must leave its parent's folder alone.
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)


class Folder:
    """The folder that the user named, or else a temporary one that lasts as long as this object."""

    def __init__(self, named: File | None) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="halibugs-") if named is None else path_of(named)).absolute()
        self._removal = weakref.finalize(self, _remove, self.path, os.getpid()) if named is None else None
        self._parent: Folder | None = None

    def __getstate__(self) -> dict[str, object]:
        return {"path": self.path, "_removal": None, "_parent": None}

    def within(self, *parts: str) -> Folder:
        """A folder inside this one, which keeps this one in being."""
        inner = Folder(self.path.joinpath(*parts))
        inner._parent = self
        return inner

    def keep(self) -> None:
        if self._parent:
            self._parent.keep()
        if self._removal:
            self._removal.detach()

    def existing(self) -> str:
        if not self.path.is_dir():
            raise HalibugsError(f"the folder {self.path} is gone\n  hint: give `out` to keep results past the process")
        return str(self.path)
