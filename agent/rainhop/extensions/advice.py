"""Settings that are allowed, but will not do what their author hopes."""

from rainhop.chain import ChainSettings, Link
from rainhop.chain.layout import paths_of
from rainhop.extensions.drop_family import DropFamily
from rainhop.extensions.rain_type import ByRainType


def advice(link: Link, chain: ChainSettings, has_disdrometer: bool) -> list[str]:
    if chain.k_r.method is ByRainType and not has_disdrometer:
        return ['the rain type is never known without disdrometer = "DEVICE"; one law is used']
    if chain.k_r.method is DropFamily and not chain.k_r.build(paths_of([link], 60)).pairs:
        return [
            "the drop family needs sublinks near 25 and 38 GHz, or two other bands with tables "
            "from `rainhop calibrate scattering`; ITU's law is used"
        ]
    return []
