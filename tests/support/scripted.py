"""A radio that is only a function, for tests of what lies behind the drivers."""

from rainhop_plugins import Driver, LevelReading, hookimpl


class ScriptedRadio:
    """A plugin. Its one device has channels "near" and "far", both at `rx_dbm(poll number)`."""

    def __init__(self, rx_dbm=lambda poll: -40.0):
        self.rx_dbm = rx_dbm
        self.polls = 0

    @hookimpl
    def rainhop_drivers(self):
        radio = self

        class Scripted(Driver):
            name = "scripted"
            never_blocks = True

            async def read(self):
                rx_dbm = radio.rx_dbm(radio.polls)
                radio.polls += 1
                return [LevelReading(end, rx_dbm=rx_dbm, tx_dbm=10.0) for end in ("near", "far")]

        return [Scripted]


def scripted_site(interval_s=10, **tables):
    def sublink(rx, tx):
        return {"frequency_ghz": 38, "polarization": "H", "rx": f"radio/{rx}", "tx": f"radio/{tx}"}

    sublinks = {"a": sublink("near", "far"), "b": sublink("far", "near")}
    return {
        "site": {"id": "test-1", **tables.pop("site", {})},
        "devices": {"radio": {"driver": "scripted", "interval_s": interval_s}},
        "links": {"hop": {"length_km": 2.0, "sublinks": sublinks}},
        **tables,
    }
