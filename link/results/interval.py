"""95% intervals for rates."""

from scipy.special import betaincinv, ndtri, stdtrit

from link.results.counts import Counts

_TAIL = 0.025


def binomial_interval(events: float, trials: float) -> tuple[float, float]:
    """The Clopper-Pearson interval, for independent trials."""
    low = betaincinv(events, trials - events + 1, _TAIL) if events > 0 else 0.0
    high = betaincinv(events + 1, trials - events, 1 - _TAIL) if events < trials else 1.0
    return float(low), float(high)


def outage_interval(counts: Counts, cluster: int) -> tuple[float, float]:
    """Clopper-Pearson on counts that are scaled down by how much the outages cluster.

    Links are independent, so their spread measures the clustering (Korn and Graubard's effective
    sample size). A few outages say little about it, and none say nothing. So the spread is pooled
    with one made-up cluster of `cluster` packets, the size that the scheme and channel suggest.
    """
    lost, packets, links = counts.outages, counts.packets, counts.links
    if packets == 0:
        return 0.0, 1.0
    spread = binomial = 0.0
    if links > 1:
        # Σ(y − n·rate)² over the links, in exact integers.
        squares = counts.sum_yy * packets**2 - 2 * lost * packets * counts.sum_yn
        squares += lost**2 * counts.sum_nn
        few_links = float(stdtrit(links - 1, _TAIL) / ndtri(_TAIL)) ** 2 * links / (links - 1)
        spread, binomial = few_links * squares / packets**2, lost * (1 - lost / packets)
    link_size = counts.sum_nn / packets  # no cluster is larger
    made_up = min(cluster, link_size)
    factor = min(max((spread + made_up**2) / (binomial + made_up), 1.0), link_size)
    return binomial_interval(lost / factor, packets / factor)
