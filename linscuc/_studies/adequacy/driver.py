"""Run samples in batches until there are enough, and state the risk."""

from __future__ import annotations

import time
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, SolverError, require_counts, warn
from linscuc._instance.labels import as_text, show
from linscuc._instance.schema import FORMAT_VERSION
from linscuc._instance.scope import count
from linscuc._options import Options
from linscuc._studies.adequacy.system import System, summing
from linscuc._studies.adequacy.tally import Loss, Tally, Year, losses, tally
from linscuc._studies.cluster import ClusterLost, Failure, Job
from linscuc._studies.executor import Executor, check_placement
from linscuc._studies.inputs import Sources, open_scenarios
from linscuc._studies.progress import Progress, track

# A batch has about so many buses times periods, and at most so many samples.
_BATCH_VALUES, _BATCH_SAMPLES = 2**23, 100
# With fewer samples that lose load, the standard errors are themselves unreliable.
_ENOUGH_LOSSES = 30


def adequacy(
    ds: Sources,
    *,
    samples: int = 2000,
    seed: int = 0,
    relative_error: float | None = None,
    weights: Any = None,
    client: Any = None,
    workers: int | None = None,
    progress: Progress = None,
) -> xr.Dataset:
    """Estimate for how long load is lost through forced outages, and how much.

    Commitment, reserves and costs are ignored. Each sample sheds as little as lines, interfaces,
    links and stores allow, at hard limits and with no contingency. Of equal amounts, it sheds as
    late as it can, and then in proportion to load as far as the lines allow. Ctrl-C returns the
    estimate so far.

    Args:
        ds: An instance or its path. Its scenarios, or a list of instances, are weather years,
            each of which meets every sample.
        samples: How many histories of outages to draw, as `sample_outages` does.
        seed: Another seed gives other histories.
        relative_error: Stop before `samples` once both standard errors are within this share of
            their figures, and 30 samples have lost load.
        weights: Of the weather years, as for `solve_study`.
        client: A `distributed.Client`, or a scheduler's address, whose workers are to sample.
        workers: Without a client, the number of local worker processes; by default none.
        progress: True for a bar on standard error, or a function `f(done, total, name, status)`
            that is called after each batch of samples.

    Returns:
        The attributes `lole` (h) and `eens` (MWh) over the horizon, their standard errors
        `lole_error` and `eens_error`, `samples`, and a `message` on what they prove. The variables
        are the same four figures prefixed with `zone_`, `period_` and, with weather years,
        `scenario_`; and `sample_lole` and `sample_eens`.
    """
    began = time.perf_counter()
    require_counts(samples=(samples, 1), seed=(seed, 0))
    if relative_error is not None and not (
        isinstance(relative_error, Real) and 0 < float(relative_error) < 1
    ):
        raise InputError(
            f"relative_error is {show(relative_error)}; expected a share between 0 and 1"
        )
    check_placement(client, workers)
    names, zones, years, title = _load_years(ds, weights, seed)
    is_random = any(len(year.system.failures.units) for year in years)
    total, stopped = _sample(
        years, samples if is_random else 1, relative_error, client, workers, progress
    )

    risk, (mean, errors) = total.dataset(names, zones, years[0].system.time), total.estimates()
    risk["duration"] = "time", years[0].system.hours, {"units": "h"}
    risk["weight"] = "scenario", [year.weight for year in years]
    if not is_random:
        risk, errors = risk.fillna(0.0), np.zeros(2)
    if message := _caveat(total, is_random, relative_error):
        warn(message)
    risk.attrs = title | {
        "linscuc_format": FORMAT_VERSION,
        "linscuc_kind": "adequacy",
        **dict(zip(("lole", "eens"), mean.tolist(), strict=True)),
        **dict(zip(("lole_error", "eens_error"), errors.tolist(), strict=True)),
        "status": "estimated" if is_random else "exact",
        "samples": total.samples,
        "samples_with_loss": total.losses,
        "seed": int(seed) if seed < 2**63 else str(seed),
        "stopped": stopped,
        "message": message,
        "seconds": time.perf_counter() - began,
    }
    return risk if len(years) > 1 else risk.drop_dims("scenario")


def _sample(
    years: list[Year],
    samples: int,
    relative_error: float | None,
    client: Any,
    workers: int | None,
    progress: Progress,
) -> tuple[Tally, str]:
    """The tally, and why it ends before the last sample; '' if it does not."""
    size = min(max(_BATCH_VALUES // years[0].system.load.size, 1), _BATCH_SAMPLES)
    firsts, total = range(0, samples, size), None
    items = ((year, range(samples)[first : first + size]) for first in firsts for year in years)
    workers = 0 if client is None and workers is None else workers
    try:
        with (
            Executor(client, workers, len(firsts) * len(years), Options(threads=1)) as executor,
            closing(_in_order(executor, items)) as found,
            track(progress, "Batches of samples", len(firsts)) as tell,
        ):
            for _ in firsts:
                batch = tally(years, list(islice(found, len(years))))
                total = batch if total is None else total + batch
                mean, errors = total.estimates()
                tell(count(total.samples, "sample"), f"LOLE {mean[0]:.4g} h, error {errors[0]:.2g}")
                may_stop = total.losses >= _ENOUGH_LOSSES and total.samples < samples
                if relative_error and may_stop and (errors <= relative_error * mean).all():
                    return total, "relative_error"
    except KeyboardInterrupt:
        if total is None:
            raise
        return total, "interrupt"
    except ClusterLost as error:
        if total is None:
            raise SolverError(str(error)) from error
        warn(f"{error}, so the estimate rests on {count(total.samples, 'sample')}")
        return total, "cluster"
    assert total is not None
    return total, ""


def _in_order(
    executor: Executor, items: Iterator[tuple[Year, range]]
) -> Generator[list[Loss], None, None]:
    """Samples that lose load take longer, so those that end first would understate the risk."""
    waiting, due = {}, 0
    with closing(executor.stream(Job(*job, losses) for job in enumerate(items))) as ended:
        for job, result in ended:
            if isinstance(result, Failure):
                raise (InputError if result.bad_input else SolverError)(result.reason)
            waiting[job.number] = result
            while due in waiting:
                yield waiting.pop(due)
                due += 1


def _load_years(
    sources: Sources, weights: Any, seed: int
) -> tuple[pd.Index, pd.Index, list[Year], dict[str, str]]:
    """The years' names, the zones, the years, and the attribute that names the instance."""
    scenarios = open_scenarios(sources, weights)
    systems, zones = [], []
    for number, name in enumerate(scenarios.names):
        ds = scenarios.load(number).complete
        systems.append(System(ds, seed))
        zones.append([as_text(zone) or "(none)" for zone in ds["zone"].values])
        if not np.array_equal(systems[-1].hours, systems[0].hours):
            raise InputError(
                f"scenario {show(name)} differs from {show(scenarios.names[0])} "
                "in the number or the length of its periods"
            )
    labels = pd.Index(np.concatenate(zones), dtype=object).unique()
    years = [
        Year(system, summing(labels.get_indexer(zone), len(labels)), share)
        for system, zone, share in zip(systems, zones, scenarios.shares(), strict=True)
    ]
    return scenarios.names, labels, years, {k: v for k, v in ds.attrs.items() if k == "name"}


def _caveat(total: Tally, is_random: bool, relative_error: float | None) -> str:
    samples, (mean, errors) = count(total.samples, "sample"), total.estimates()
    if not is_random:
        return "no unit has mean times to failure and repair, so the figures are without outages"
    if not total.losses:
        # The chance p at which so many samples without a loss are 5% likely: (1 - p)^n = 0.05.
        chance = 1 - 0.05 ** (1 / total.samples)
        return (
            f"no loss of load was seen in {samples}, which proves little: the chance of a loss "
            f"within the horizon may still be {100 * chance:.2g}% (at 95% confidence), and its "
            "size is unknown"
        )
    if total.losses < _ENOUGH_LOSSES:
        return (
            f"load was lost in {total.losses} of {samples}; "
            f"the errors are unreliable until {_ENOUGH_LOSSES} have lost load"
        )
    if relative_error and (reached := (errors / mean).max()) > relative_error:
        return f"the relative error is {reached:.2g} after {samples}, not {relative_error:g}"
    return ""
