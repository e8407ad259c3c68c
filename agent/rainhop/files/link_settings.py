"""Which chain settings a replay uses for each link."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rainhop.chain import ChainSettings, chain_settings
from rainhop.config import read_site_file
from rainhop.config.layers import overlay
from rainhop.errors import InputError
from rainhop.files.notes import Notes
from rainhop.files.recording import Recording
from rainhop_plugins import SettingsError
from rainhop_plugins.loader import Plugins
from rainhop_plugins.settings import as_table

Table = Mapping[str, Any]


class LinkSettings:
    """A link's own table lies over the common one, or else over what its site had in force."""

    def __init__(self, common: Table | None, by_link: Mapping[str, Table] | None = None) -> None:
        self._methods = Plugins().methods
        self._common = common
        self._by_link = by_link or {}
        # Mistakes show now, before a large file is read.
        self._resolve(common or {}, "chain")
        for link_id, table in self._by_link.items():
            self._resolve(overlay(common or {}, table), f"links.{link_id}.chain")

    @classmethod
    def load(cls, preset: str | None, path: Path | None) -> "LinkSettings":
        """`path` is a site file, or any TOML file with `[chain]` or `[links.ID.chain]` tables."""
        chosen = None if preset is None else {"preset": preset}
        if path is None:
            return cls(chosen)
        document = read_site_file(path)
        try:
            by_link = {
                link_id: as_table(link["chain"], f"links.{link_id}.chain")
                for link_id, link in as_table(document.get("links", {}), "links").items()
                if "chain" in as_table(link, f"links.{link_id}")
            }
            if not {"chain", "site"} & set(document):
                if not by_link:
                    raise InputError(f"{path} has no [chain] table and no [links.ID.chain] table")
                return cls(chosen, by_link)
            return cls(overlay(as_table(document.get("chain", {}), "chain"), chosen or {}), by_link)
        except SettingsError as error:
            raise InputError(f"{path}: {error}") from None

    def for_links(self, recording: Recording, notes: Notes) -> dict[str, ChainSettings]:
        resolved: dict[str, ChainSettings] = {}
        settings = {}
        for link in recording.links:
            stored = recording.chain_tables.get(link.id, {})
            if stored and self._common is None:
                notes.say("the chain starts from the settings that the site last had in force")
            common = stored if self._common is None else self._common
            table = overlay(common, self._by_link.get(link.id, {}))
            if (key := repr(table)) not in resolved:
                resolved[key] = self._resolve(table, f"links.{link.id}.chain")
            settings[link.id] = resolved[key]
        for link_id in sorted(self._by_link.keys() - settings.keys()):
            notes.say(f"there are settings for link {link_id}, which is not in this run")
        return settings

    def _resolve(self, table: Table, where: str) -> ChainSettings:
        return chain_settings(table, self._methods, where)
