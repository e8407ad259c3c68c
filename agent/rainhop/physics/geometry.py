"""Distances on the ground, and how far a hop can reach."""

import math

EARTH_RADIUS_KM = 6371.0088
_LONGEST_KM_FROM_GHZ = {50: 40, 20: 80, 0: 250}


def distance_km(lat_0: float, lon_0: float, lat_1: float, lon_1: float) -> float:
    """Great-circle distance between points given in degrees; within 0.6 % of the ellipsoid's."""
    north = math.sin(math.radians(lat_1 - lat_0) / 2)
    east = math.sin(math.radians(lon_1 - lon_0) / 2)
    haversine = north**2 + math.cos(math.radians(lat_0)) * math.cos(math.radians(lat_1)) * east**2
    return 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))


def longest_hop_km(frequency_ghz: float) -> float:
    """Well above any real hop. A length past it is most likely in metres."""
    return next(km for ghz, km in _LONGEST_KM_FROM_GHZ.items() if frequency_ghz >= ghz)
