"""The settings in force: the site file, with the centre's changes laid over it."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from rainhop.config import Site, resolve_site
from rainhop.config.layers import overlay
from rainhop.config.remote import check_keys, check_no_new_paths
from rainhop.errors import InputError
from rainhop_plugins import SettingsError
from rainhop_plugins.loader import Plugins

MAX_CHANGES = 100


@dataclass(frozen=True)
class Layers:
    path: Path
    plugins: Plugins
    file_table: Mapping[str, Any]
    changes: list[dict[str, Any]] = field(default_factory=list)
    """Oldest first, each with the `id` of its command and its `settings`."""

    def resolve(self) -> Site:
        """Raises InputError. A site that has not opted in ignores the changes."""
        own = resolve_site(self.file_table, self.path, self.plugins)
        if not (self.changes and own.mqtt and own.mqtt.allow_remote_settings):
            return own
        tables = [change["settings"] for change in self.changes]
        try:
            for table in tables:
                check_keys(table, self.file_table)
            merged = functools.reduce(overlay, tables, dict(self.file_table))
            changed = resolve_site(merged, self.path, self.plugins)
            check_no_new_paths(changed, own)
        except (SettingsError, InputError) as error:
            # The centre is told the key and the mend, but not where the file is.
            raise InputError(str(error.__cause__ or error)) from None
        return changed

    def with_change(self, command_id: str, settings: dict[str, Any]) -> Self:
        if len(self.changes) >= MAX_CHANGES:
            raise InputError(
                f"{MAX_CHANGES} changes are in force; revert all, then set them as one"
            )
        return replace(self, changes=[*self.changes, {"id": command_id, "settings": settings}])

    def reverted(self, *, everything: bool) -> Self:
        if not self.changes:
            raise InputError("there is no change to revert")
        return replace(self, changes=[] if everything else self.changes[:-1])
