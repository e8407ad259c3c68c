"""Takes what sites send from the broker into the fleet database."""

from rainhop.fleet.collector.main import Collector

__all__ = ["Collector"]
