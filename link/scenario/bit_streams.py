"""The versions of the bit stream, which differ in how a run is cut into independent links.

Any one link has the same bits in both. Version 1 starts with many short links, most of whose work
may be warm-up. Version 2 starts with links that are long beside their warm-up, and with few of them
where that is costly. link/engines/chunks.py has the rules.
"""

FIRST_BIT_STREAM, NEWEST_BIT_STREAM = 1, 2

OPTIONS_OF_FIRST_STREAM = frozenset(
    """
    scheme acks attempts order channel esn0 ebn0 bler k_factor doppler delay_spread scs
    estimation antennas gains gains_column gains_unit gains_normalize bler_table abstract pe g
    attempt_failure p fb_ebn0 p0 p1 alpha q0 dtx_ack fb_channel fb_reciprocal pucch
    pucch_symbols fb_snr fb_antennas carrier_prbs grant_loss grant_boost payload_bytes crc code
    code_rate combining modulation iterations mcs mcs_table prbs processes propagation load
    arrivals arrivals_unit queue idle status_period reorder deadline slot_time packets errors
    precision seed engine workers
    """.split()  # noqa: SIM905 (a list would take a line for each)
)
"""Those of commit 46b9212. A scenario that has no others must keep its digest. Never add to it."""
