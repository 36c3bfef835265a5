"""`Adaptation`: the rules by which a link picks each transport block's MCS.

Every `cqi_period` slots, from slot 1, the receiver measures the channel. Its CQI is the highest
whose format the abstraction expects to fail at most one time in ten. The transmitter has it
`cqi_lag` slots later. For each new block it takes the SINR that this CQI needs, less an *offset*,
and picks the highest MCS that needs no more, or else the lowest. What a format *needs* is the SNR
at which one first attempt in ten fails on AWGN.

The offset is outer-loop link adaptation (OLLA; Sampath, Kumar and Holtzman, VTC 1997). The *answer*
to a block's first attempt moves it up for a NAK, and down for an ACK, by steps that balance when
the share of NAKs is the target. Where a scheme reads several bits before it sends again, the answer
is a NAK if any of them is. It takes effect when that process next decides to send.

Each engine has its own code for this, in fast/adaptation.py and reference/adaptation.py.
"""

from dataclasses import dataclass
from typing import Any

from link.engines.draws import limit_of
from link.engines.miesm.effective_sinr import ModelledFrame
from phy.channels.channel import Channel
from phy.nr.cqi import CQI_ERROR_RATE

CQI_WORD = limit_of(CQI_ERROR_RATE)
"""The random word at which the abstraction's verdict says whether a CQI's error rate is met."""
COLD_LINK = 0
"""The one link whose offset starts at 0 dB, so that a trace shows it settle. No run counts it."""


@dataclass(frozen=True, kw_only=True)
class Adaptation:
    """A *format* is numbered by its MCS. Any that only a CQI has come after those."""

    formats: tuple[ModelledFrame, ...]
    needs_db: tuple[float, ...]  # by format. It is infinite for one that never decodes
    mcs_count: int
    cqi_formats: tuple[int, ...]  # from CQI 1 on
    measured: Channel  # the data's channel, as the abstraction's rule reads it
    cqi_period: int
    cqi_lag: int
    step_db: float
    bler_target: float
    start_offsets: tuple[float, ...] = (0.0,)  # a sample of the steady state, from which links draw
    settles: bool = True  # whether that steady state was found

    @property
    def step_down_db(self) -> float:
        """How far an ACK lowers the offset."""
        return self.step_db * self.bler_target / (1 - self.bler_target)

    @property
    def block_bytes(self) -> list[int]:
        """The transport block size of each MCS."""
        return [each.frame.payload_bytes for each in self.formats[: self.mcs_count]]

    @property
    def cqi_needs_db(self) -> list[float]:
        """The SINR that each CQI stands for. CQI 0 is out of range, and so under any MCS's."""
        return [-float("inf"), *(self.needs_db[each] for each in self.cqi_formats)]

    def key(self) -> list[Any]:
        """All that its choices depend on, beside the link's channel. A CQI needs one model."""
        formats = [[*each.key()[:4], *each.key()[-3:]] for each in self.formats]
        rules = self.cqi_period, self.cqi_lag, self.step_db, self.bler_target
        return [formats, list(map(str, self.needs_db)), *rules, self.start_offsets]
