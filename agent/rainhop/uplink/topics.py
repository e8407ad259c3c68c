"""The topic tree."""

PREFIX = "rainhop/v1"


def topic(site: str, *leaf: str) -> str:
    return "/".join((PREFIX, site, *leaf))
