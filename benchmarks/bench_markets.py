"""Time and cost of day-ahead and real-time markets, and of a redispatch.

    python benchmarks/bench_markets.py 24bus FOLDER      Prescient's regression week
    python benchmarks/bench_markets.py 5bus FOLDER [--days 7]      its 5-minute example, with N-1
    python benchmarks/bench_markets.py redispatch INSTANCE      beside a plain solve

`peer_prescient.py` times Prescient on the 5-bus example. Linux only.
"""

import argparse
import resource
import time
from contextlib import contextmanager

import linscuc

PUBLISHED = 4_509_902.54


@contextmanager
def timed(name):
    began, cpu = time.perf_counter(), time.process_time()
    yield
    print(f"{name}: {time.perf_counter() - began:.1f} s, {time.process_time() - cpu:.1f} s of CPU")


def both(folder, days, steps_per_hour):
    """Prescient starts no unit in real time."""
    for simulation, periods in (("DAY_AHEAD", 24), ("REAL_TIME", 24 * steps_per_hour)):
        ds = linscuc.from_rts_gmlc(folder, "2020-07-10", days * periods, simulation)
        yield ds.assign(fast_start=False)


def tell(result, actual):
    facts = result.attrs
    names = ("status", "objective", "day_ahead_objective", "shed_mwh", "overflow_mwh", "message")
    print({name: facts[name] for name in names}, "check:", linscuc.check(actual, result).ok)
    print(f"Cost without penalties: {float(result['cost'].sum()):,.2f}")


def regression_week(folder, _days):
    forecast, actual = both(folder, 7, 1)
    with timed("24-bus week"):
        result = linscuc.simulate(forecast, actual=actual)
    tell(result, actual)
    print(f"{float(result['cost'].sum()) / PUBLISHED - 1:+.2%} from Prescient's {PUBLISHED:,.2f}")


def example(folder, days):
    """With the example's reserve of a tenth of the load, and its prices."""

    def secured(ds):
        ds = linscuc.n_minus_1(ds)[0].assign_coords(product=["spinning"])
        reserve = 0.1 * ds["load"].sum("bus").expand_dims(product=ds["product"])
        prices = {"shed_penalty": 1e3, "surplus_penalty": 1e3, "overflow_penalty": 100.0}
        return ds.assign(reserve_requirement=reserve, reserve_penalty=5.0, **prices)

    def memory(done, total, *_):
        if done in (1, 7, total):
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"Peak memory after day {done}: {peak:.0f} MB")

    with timed(f"5 buses, {days} days, with reading"):
        forecast, actual = map(secured, both(folder, days, 12))
        result = linscuc.simulate(forecast, actual=actual, gap=0.01, progress=memory)
    tell(result, actual)


def redispatch(path, _days):
    ds = linscuc.read(path).drop_vars("zone", errors="ignore")
    with timed("Solve"):
        plain = linscuc.solve(ds)
    print({name: plain.attrs[name] for name in ("status", "objective", "gap")})
    with timed("Redispatch"):
        result = linscuc.redispatch(ds)
    print(result.attrs, "check:", linscuc.check(ds, result).ok)


def main():
    cases = {"24bus": regression_week, "5bus": example, "redispatch": redispatch}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("case", choices=cases)
    parser.add_argument("path")
    parser.add_argument("--days", type=int, default=7)
    given = parser.parse_args()
    linscuc.solve(linscuc.examples.generate(buses=80, periods=6))  # loads the compiled kernels
    cases[given.case](given.path, given.days)


if __name__ == "__main__":
    main()
