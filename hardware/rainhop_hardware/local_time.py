"""Times that a log gives without a zone."""

from datetime import datetime, tzinfo

_DISORDER_S = 600  # lines this far out of order do not mean that the clocks went back


def epoch_s(moment: datetime, zone: tzinfo, previous_s: float | None) -> float:
    """In the hour that autumn repeats, the time of the previous line tells which one is meant."""
    if moment.tzinfo is not None:
        return moment.timestamp()
    first_s, second_s = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    went_back = previous_s is not None and first_s < previous_s - _DISORDER_S
    return second_s if went_back else first_s
