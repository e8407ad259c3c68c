"""Which chain settings a replay uses for each link."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rainhop.chain import ChainSettings, chain_settings
from rainhop.errors import InputError
from rainhop.files.notes import Notes
from rainhop.files.recording import Recording
from rainhop.text import read_text
from rainhop_plugins import SettingsError
from rainhop_plugins.loader import Plugins

_MAX_BYTES = 10_000_000

Table = Mapping[str, Any]


class LinkSettings:
    """A preset or a settings file if one is given, else what the site used, else the default."""

    def __init__(self, common: Table | None, by_link: Mapping[str, Table] | None = None) -> None:
        self._methods = Plugins().methods
        self._common = None if common is None else chain_settings(common, self._methods, "chain")
        self._by_link = {
            link_id: chain_settings(table, self._methods, f"links.{link_id}.chain")
            for link_id, table in (by_link or {}).items()
        }

    @classmethod
    def load(cls, preset: str | None, path: Path | None) -> "LinkSettings":
        """`path` is a site file, or any TOML file with `[chain]` or `[links.ID.chain]` tables."""
        if path is None:
            return cls(None if preset is None else {"preset": preset})
        if preset is not None:
            raise InputError("give --preset or --settings, not both; a settings file names its own")
        try:
            document = tomllib.loads(read_text(path, max_bytes=_MAX_BYTES))
            links = document.get("links")
            by_link = {
                link_id: link["chain"]
                for link_id, link in (links.items() if isinstance(links, dict) else ())
                if isinstance(link, dict) and "chain" in link
            }
            if not by_link and not {"chain", "site"} & set(document):
                raise InputError(f"{path} has no [chain] table and no [links.ID.chain] table")
            return cls(document.get("chain", {} if "site" in document else None), by_link)
        except (tomllib.TOMLDecodeError, SettingsError) as error:
            raise InputError(f"{path}: {error}") from None

    def for_links(self, recording: Recording, notes: Notes) -> dict[str, ChainSettings]:
        stored: dict[str, ChainSettings] = {}
        settings = {}
        for link in recording.links:
            chosen = self._by_link.get(link.id, self._common)
            if chosen is None:
                table = recording.chain_tables.get(link.id, {})
                key = json.dumps(table)
                if key not in stored:
                    stored[key] = chain_settings(table, self._methods, "stored chain settings")
                if table:
                    notes.say("the chain settings are those that the site had in force")
                chosen = stored[key]
            settings[link.id] = chosen
        for link_id in self._by_link.keys() - settings.keys():
            notes.say(f"there are settings for link {link_id}, which is not in this run")
        return settings
