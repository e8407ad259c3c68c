"""Records' flags in plain words."""

from typing import NamedTuple

from rainhop.centre.state import SiteState

PROVISIONAL = "warm_up"


class Words(NamedTuple):
    title: str
    meaning: str


_WORDS = {
    PROVISIONAL: Words(
        "Provisional",
        "The link is still learning its level in dry weather, so rates may be off. "
        "This passes by itself within six hours.",
    ),
    "gap": Words("No signal level", "The radio gave no level, so the rain is unknown."),
    "partial": Words(
        "Partly measured", "Part of the time went unmeasured, so the total may be too low."
    ),
    "no_signal": Words(
        "Nothing heard",
        "A receiver hears only noise. Unless it is pouring, check the far transmitter and the "
        "antennas' aim.",
    ),
    "blackout": Words(
        "Signal lost in rain",
        "The rain cut the link. The rate is an estimate, and it may have rained much harder.",
    ),
    "step": Words(
        "Level jumped",
        "The level jumped, as when an antenna is moved. The rate may be too high, or is unknown.",
    ),
    "drift": Words(
        "Level drifting",
        "The level in dry weather is slowly changing. Rates allow for it; have the antennas "
        "checked if it goes on.",
    ),
    "frozen": Words(
        "Level stuck", "The radio keeps giving the same level, and may need a restart."
    ),
    "erratic": Words(
        "Restless signal",
        "The level swings without rain, so light rain is unsure. Look for a loose mount or a tree.",
    ),
    "dew": Words("Dew", "The signal faded slowly, as under dew. This is not counted as rain."),
    "drying": Words("Antennas drying", "The fade after the rain is not counted as rain."),
    "disagree": Words(
        "Directions disagree",
        "One direction of the link shows far more rain than the other. The lower rate is used.",
    ),
    "implausible": Words(
        "Too much to be rain",
        "The rate is left unknown. Check the link's length, and that nothing blocks its path.",
    ),
    "snow": Words("Snow", "The disdrometer sees snow, which a link cannot measure."),
    "sleet": Words("Sleet", "The disdrometer sees sleet, in which a link reads far too high."),
    "clock_unsynced": Words(
        "Clock not set", "The site's clock was not synchronised, so these times may be wrong."
    ),
    "clock_step": Words("Clock jumped", "The site's clock was corrected at this moment."),
    "restamped": Words("Time corrected", "These times were put right once the clock was set."),
    "chain_error": Words(
        "Calculation failed", "A plugin's method failed. The site's log has the cause."
    ),
    "not_ready": Words("Not ready", "The disdrometer was starting up or had failed."),
    "laser_off": Words("Laser off", "The disdrometer's laser was off, so it measured nothing."),
    "saturated": Words("Too many drops", "A count reached its limit, so the spectrum reads low."),
    "nominal_area": Words(
        "Area assumed", "The beam's area is not known. Set area_mm2 in the site file."
    ),
    "bad_checksum": Words(
        "Damaged message", "The disdrometer's message failed its check. Look at the cable."
    ),
}
_BY_PREFIX = {
    "error": "The disdrometer reports this fault. Distrust its values, and have it serviced.",
    "warning": "The disdrometer warns of this. Its values are kept; see its manual.",
}


def in_words(flag: str) -> Words:
    """Also for a plugin's flag, or a later release's."""
    title = flag.replace("_", " ")
    meaning = _BY_PREFIX.get(flag.partition("_")[0], "The site set this flag.")
    return _WORDS.get(flag, Words(title[:1].upper() + title[1:], meaning))


def is_provisional_at(site: SiteState, rain_mm_h: float | None) -> bool:
    """Whether the newest records with this rate are all provisional."""
    return all(
        PROVISIONAL in each.flags for each in site.latest.values() if each.rain_mm_h == rain_mm_h
    )
