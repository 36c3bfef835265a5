"""Hold rare-event simulation against the solver, plain counts and itself.

Usage: python tools/rare_error.py solver | counts [LINKS [SEED]] | kinds | coverage [SEEDS [KIND]]

- `solver`: Reg-SAW, BCF and numbered BCF, at outages from 1e-4 to 1e-12, on the model channel
  and on Rayleigh fades that are independent from slot to slot.
- `counts`: plain counts of links that are drawn at random, at about 1e-6.
- `kinds`: plain counts of one link of each kind in rare_links.py.
- `coverage`: how often the interval covers, on each of those kinds, or on those whose names have
  the word KIND. The true rate is the queue's Markov chain where there is one, and otherwise the
  mean over all the seeds.

A z is the distance between two rates' logarithms, in the standard errors that their intervals
imply. The exit status is 1 if any is over 3.5, or if a coverage is under 90%.
"""

import math
import random
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import product
from statistics import fmean

from scipy.optimize import brentq

import link
from link.results.metrics import usual_loss
from link.scenario.spelling import flags_of
from link.search.trials import quietly
from rare_links import KINDS, TABLE, late_share_of_a_queue, random_family

_MOST_Z, _LEAST_COVERAGE = 3.5, 0.9
_AIM, _NEAR = 2e-6, 2.5
_PACKETS_OF_A_KIND, _PACKETS_OF_A_RANDOM_LINK = 10**8, 5 * 10**7

_Rate = tuple[float, float, float]  # a value and its interval


def rate_of(result: link.Result) -> _Rate:
    metric = usual_loss(result.scenario.parts)
    low, high = metric.interval_of(result) or (0, 1)
    return metric.of(result) or 0.0, low, high


def z_between(one: _Rate, other: _Rate) -> float:
    """How far `one` is over `other`. Each error is that of the half interval towards the other."""
    lower, upper = sorted((one, other))
    if not lower[0]:
        return 0.0 if lower[2] >= upper[1] else math.inf
    errors = math.log(lower[2] / lower[0]), math.log(upper[0] / upper[1])
    return 1.96 * math.log(one[0] / other[0]) / math.hypot(*errors)


def text_of(rate: _Rate) -> str:
    return f"{rate[0]:.2e} ({rate[1]:.1e} to {rate[2]:.1e})"


def described(result: link.Result) -> str:
    causes = [f"{share:.0%} {cause}" for cause, share in (result.cause_shares or {}).items()]
    doubts = "".join(f"; DOUBT: {each}" for each in result.doubts)
    shares = ", ".join(each for each in causes if each[:2] != "0%") or "counted"
    return f"{shares}; {result.seconds:.0f} s{doubts}"


def link_with_outage(channel: str, scheme: str, depth: int) -> link.Scenario:
    """A link whose outage is 10^−depth. Numbered BCF misses as many grants as it misreads.

    With fading, the SNR rises as the feedback improves, so that both are causes of loss.
    """

    def at(log_p: float) -> link.Scenario:
        p = float(f"{10**log_p:.3g}")
        own = link.Scenario(scheme=scheme, p=p, grant_loss=p if scheme == "bcf-sn" else None)
        if channel == "model":
            return own.replace(pe=0.1, g=1.8, attempts=3 + depth // 4)
        esn0 = round(-log_p * (3 if scheme == "saw" else 5), 2)
        return own.replace(bler_table=TABLE, channel=channel, esn0=esn0)

    return at(brentq(lambda x: math.log10(link.exact(at(x)).outage) + depth, -14, -1, xtol=0.01))


def against_the_solver() -> Iterator[float]:
    schemes, depths = ("saw", "bcf", "bcf-sn"), range(4, 13, 2)
    for channel, scheme, depth in product(("model", "rayleigh"), schemes, depths):
        scenario = link_with_outage(channel, scheme, depth)
        exact, result = link.exact(scenario).outage, link.run(scenario.replace(rare=True))
        z = z_between(rate_of(result), (exact, exact, exact))
        line = f"{channel:8} {scheme:6} solved {exact:.2e}  rare {text_of(rate_of(result))}"
        print(f"{line}  z {z:+.1f}  {described(result)}", flush=True)
        yield z


def near_the_aim(family: Callable[[float], link.Scenario]) -> link.Scenario | None:
    """The family's link whose loss is about `_AIM`, by the secant method on rough estimates."""
    last = 0.2, math.log(rate_of(link.run(family(0.2).replace(packets=10**5)))[2] / _AIM)
    quality = 0.8
    for _ in range(5):
        rough = link.run(family(quality).replace(rare=True, packets=1, seed=1))
        over = math.log((rate_of(rough)[0] or _AIM / 1000) / _AIM)
        if abs(over) < math.log(_NEAR):
            return family(quality)
        slope = min((over - last[1]) / (quality - last[0]), -2)
        last, quality = (quality, over), min(max(quality - over / slope, 0.1), 2.5)
        if quality == last[0]:
            break
    return None


def random_links(count: int, seed: str) -> Iterator[link.Scenario]:
    dice = random.Random(seed)
    for _ in range(count):
        scenario = None
        while scenario is None:
            with quietly():
                scenario = near_the_aim(random_family(dice))
        yield scenario


def against_counts(scenarios: Iterable[link.Scenario], packets: int) -> Iterator[float]:
    for scenario in scenarios:
        rare = link.run(scenario.replace(rare=True))
        counted = link.run(scenario.replace(packets=packets))
        z = z_between(rate_of(rare), rate_of(counted))
        print(flags_of(scenario, ["bler_table"]))
        print(f"    counted {text_of(rate_of(counted))}  rare {text_of(rate_of(rare))}  z {z:+.1f}")
        print(f"    {described(rare)}", flush=True)
        yield z


def random_links_against_counts(links: str = "20", seed: str = "1") -> Iterator[float]:
    return against_counts(random_links(int(links), seed), _PACKETS_OF_A_RANDOM_LINK)


def coverage(seeds: str = "100", word: str = "") -> Iterator[float]:
    for kind, scenario in KINDS.items():
        if word not in kind:
            continue
        results = link.sweep(scenario.replace(rare=True, seed=n) for n in range(int(seeds)))
        rates = [rate_of(each) for each in results]
        truth = mean = fmean(value for value, _, _ in rates)
        if kind == "A long queue":
            truth = late_share_of_a_queue(
                *(scenario.given[name] for name in ("load", "pe", "attempts", "deadline"))
            )
        covered = sum(low <= truth <= high for _, low, high in rates)
        doubted = sum(bool(each.doubts) for each in results)
        print(f"{kind}: {covered} of {seeds} cover {truth:.2e}; mean {mean:.2e}; {doubted} doubted")
        if scenario.deadline:
            lost = fmean(each.outage for each in results)
            if kind == "A long queue":
                lost = math.pow(scenario.given["pe"], scenario.attempts)
            inside = sum(each.outage_ci[0] <= lost <= each.outage_ci[1] for each in results)
            print(f"    Its outage, which is not the main loss: {inside} cover {lost:.2e}")
        sys.stdout.flush()
        yield covered / len(rates)


def main(check: str, *arguments: str) -> int:
    if check == "coverage":
        return int(min(coverage(*arguments)) < _LEAST_COVERAGE)
    checks: dict[str, Callable[..., Iterator[float]]] = {
        "solver": against_the_solver,
        "counts": random_links_against_counts,
        "kinds": partial(against_counts, KINDS.values(), _PACKETS_OF_A_KIND),
    }
    zs = list(checks[check](*arguments))
    inside, spread = sum(abs(z) < 1.96 for z in zs), math.sqrt(fmean(z * z for z in zs))
    print(f"{inside} of {len(zs)} are within 1.96; mean z {fmean(zs):+.2f}, RMS {spread:.2f}")
    return int(max(map(abs, zs)) > _MOST_Z)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
