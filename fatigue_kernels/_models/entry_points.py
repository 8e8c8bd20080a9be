"""Load a group of entry points, so that one broken plugin costs no other."""

from __future__ import annotations

from collections.abc import Callable
from importlib import metadata

from fatigue_kernels._core.errors import log

OWN_DISTRIBUTION = "fatigue-kernels"


def load_entry_points(group: str, add: Callable[[object, str], None]) -> dict[str, str]:
    """Hand each to ``add`` with its provider's name. Returns why each refused one was refused."""
    refused = {}
    for provider, entry in _entries(group):
        try:
            add(entry.load(), provider)
        except (Exception, SystemExit) as error:
            reason = f"{type(error).__name__}: {error}"
            refused[entry.name] = f"the plugin {entry.name} of {provider} was left out ({reason})"
            log.warning("%s", refused[entry.name])
    return refused


def load_built_in(group: str, name: str) -> object | None:
    """That built-in entry point alone, which spares a short command the import of all others.

    None if another package has one in the group too: a fault in it must not go untold.
    """
    entries = _entries(group)
    if all(provider == OWN_DISTRIBUTION for provider, _ in entries):
        return next((entry.load() for _, entry in entries if entry.name == name), None)
    return None


def _entries(group: str) -> list[tuple[str, metadata.EntryPoint]]:
    entries = metadata.entry_points(group=group)
    providers = {id(entry.dist): entry.dist for entry in entries}
    names = {key: dist.name if dist else "an unknown package" for key, dist in providers.items()}
    # Installing a package must never change what an existing name means.
    return sorted(
        ((names[id(entry.dist)], entry) for entry in entries),
        key=lambda pair: (pair[0] != OWN_DISTRIBUTION, pair[0], pair[1].name),
    )
