"""Write files so that a reader sees the old content or the new, never a part."""

from __future__ import annotations

import contextlib
import itertools
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from fatigue_kernels._core.errors import InputError


@contextlib.contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A path to write to, which becomes ``path`` once the block has succeeded."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{secrets.token_hex(6)}.part{target.suffix}")
    try:
        if target.exists() and not target.is_file():  # a pipe or device must not be replaced
            yield Path(path)
            return
        draft.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, draft)
        yield draft
        try:
            draft.replace(target)
        except PermissionError:
            kept = _free_name(target)
            draft.replace(kept)
            raise InputError(
                f"cannot write over {path}: it is protected, or open in another program such as "
                f"Excel. The results are in {Path(path).with_name(kept.name)}"
            ) from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _free_name(target: Path) -> Path:
    names = (target.with_stem(f"{target.stem} ({count})") for count in itertools.count(2))
    return next(name for name in names if not name.exists())
