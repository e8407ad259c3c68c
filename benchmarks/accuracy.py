"""Hourly accuracy of the chain on the real links, as the tables of docs/accuracy.md.

python benchmarks/accuracy.py [--data FOLDER] [--only scores|faults] [--seed N]
"""

import numpy as np
from fit_wet_dry import fit, gather, join
from link_data import FOLDS, SETS, coarse, load, min_max, one_sublink, options, sparse
from link_faults import FAULTS, Trial, harms_mm

from rainhop.chain import Flag
from rainhop.chain.methods.learned import Learned, Network
from rainhop.desk.evaluate.scores import score

POORER = {
    "one sublink": one_sublink,
    "levels in whole dB": coarse,
    "a sample every 5 min": lambda network: sparse(network, 5),
    "a sample every 15 min": lambda network: sparse(network, 15),
    "15-min min/max": min_max,
}


def using(model):
    class Refitted(Learned):
        def network(self):
            return Network(model)

    return [Refitted]


def hourly(rain_mm_h, interval_s):
    """As the scorer does it: a quarter-hour without any estimate counts as dry."""
    rain_mm_h = rain_mm_h.reshape(-1, 900 // interval_s, rain_mm_h.shape[1])
    quarters = np.nansum(rain_mm_h, axis=1) / np.maximum(np.isfinite(rain_mm_h).sum(axis=1), 1)
    return hourly_reference(quarters)


def hourly_reference(quarters_mm_h):
    return quarters_mm_h.reshape(-1, 4, quarters_mm_h.shape[1]).mean(axis=1)


def left_out(network, models):
    """Hourly rain, each link by the model that was fitted without its fold."""
    rain_mm_h = np.empty(hourly_reference(network.reference_mm_h).shape)
    for fold, model in enumerate(models):
        chosen = np.flatnonzero(network.fold == fold)
        result = network.only(chosen).run(methods=using(model))
        rain_mm_h[:, chosen] = hourly(result.rain_mm_h, network.interval_s)
    return rain_mm_h


def report(label, network, rain_mm_h, reference_mm_h=None):
    if reference_mm_h is None:
        reference_mm_h = hourly_reference(network.reference_mm_h)
    found = score(rain_mm_h.T, reference_mm_h.T, np.ones(rain_mm_h.T.shape), period_h=1)
    cells = [f"{value:.3f}" for value in (found.r, found.link_r, found.rmse, found.mcc)]
    cells.insert(3, f"{found.bias:+.2f}")
    print(f"| {network.name} | {label} | {' | '.join(cells)} |", flush=True)


def report_cold_starts(network, models):
    """The first day of the record, and then a fresh start at every midnight and noon."""
    first_day = network.hours(0, 24)
    rain_mm_h = left_out(first_day, models)
    if np.nansum(first_day.reference_mm_h) > 0:
        report("first 24 hours", first_day, rain_mm_h)
    else:
        false_rain = f"{rain_mm_h.sum(axis=0).mean():.2f} mm of false rain per link"
        print(f"| {network.name} | first 24 hours: no rain fell; {false_rain} | | | | | |")
    starts = range(0, len(network.reference_mm_h) // 4 - 23, 12)
    days = [network.hours(start, start + 24) for start in starts]
    rain_mm_h = np.vstack([left_out(day, models) for day in days])
    reference_mm_h = np.vstack([hourly_reference(day.reference_mm_h) for day in days])
    report(
        f"first 24 hours after each of {len(days)} cold starts", network, rain_mm_h, reference_mm_h
    )


def report_shipped(network):
    """The model as shipped, which has seen these links, with its flags and its uncertainty."""
    result = network.run()
    rain_mm_h = hourly(result.rain_mm_h, 60)
    report("as shipped (fitted on these links)", network, rain_mm_h)
    reference_mm_h = hourly_reference(network.reference_mm_h)
    wet = (rain_mm_h >= 0.1) & np.isfinite(reference_mm_h)
    errors = np.abs(rain_mm_h - reference_mm_h)[wet] / hourly(result.uncertainty_mm_h, 60)[wet]
    shares = (f"{flag.name.lower()} {np.mean(result.flags & flag > 0):.2%}" for flag in Flag)
    in_doubt = result.flags & (Flag.STEP | Flag.ERRATIC) > 0
    doubted = np.nansum(result.rain_mm_h[in_doubt]) / np.nansum(result.rain_mm_h)
    return (
        f"{network.name}: the reference lies within one uncertainty in {np.mean(errors < 1):.0%} "
        f"of wet hours, within two in {np.mean(errors < 2):.0%}. Flagged: {', '.join(shares)}. "
        f"{doubted:.0%} of the rain has step or erratic."
    )


def report_faults(networks, seed):
    """Millimetres are means per faulty link, over every sampling."""
    rng = np.random.default_rng(seed)
    trials = [Trial(network, count, rng) for network, count in zip(networks, (12, 6), strict=True)]
    print("| Fault | False mm | Median | Over 5 mm | With no flag |\n|---|---|---|---|---|")
    everything = []
    for fault in (*FAULTS, None):
        harm_mm = np.hstack(list(harms_mm(trials, fault).values()) if fault else everything)
        everything.append(harm_mm)
        name = fault.__name__.replace("_", " ") if fault else "all"
        false_mm, unflagged_mm = harm_mm
        print(
            f"| {name} | {false_mm.mean():.1f} | {np.median(false_mm):.1f} "
            f"| {np.mean(false_mm > 5):.0%} "
            f"| {unflagged_mm.mean():.1f} mm, {unflagged_mm.sum() / false_mm.sum():.0%} |",
            flush=True,
        )


def report_scores(networks):
    by_set = [gather(network) for network in networks]
    examples = join(by_set)
    models = [fit(examples.where(examples.fold != fold)) for fold in range(FOLDS)]
    print("| Set | Case | r | link_r | rmse | bias | mcc |\n|---|---|---|---|---|---|---|")
    remarks = []
    for network in networks:
        report("links left out of the fit", network, left_out(network, models))
    for network, others in zip(networks, reversed(by_set), strict=True):
        result = network.run(methods=using(fit(others)))
        report("fitted on the other set only", network, hourly(result.rain_mm_h, 60))
        remarks.append(report_shipped(network))
        report_cold_starts(network, models)
        for label, degrade in POORER.items():
            report(label, network, left_out(degrade(network), models))
        for preset in ("nanjing", "prague", "budapest"):
            report(
                f"preset `{preset}`", network, hourly(network.run({"preset": preset}).rain_mm_h, 60)
            )
    print("", *remarks, sep="\n")


def main():
    parser = options(__doc__)
    parser.add_argument("--only", choices=("scores", "faults"))
    parser.add_argument("--seed", type=int, default=0, help="picks the links and their faults")
    chosen = parser.parse_args()
    networks = [load(name, chosen.data) for name in SETS]
    if chosen.only != "faults":
        report_scores(networks)
    if chosen.only != "scores":
        report_faults(networks, chosen.seed)


if __name__ == "__main__":
    main()
