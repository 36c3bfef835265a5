"""One slot's events packed into an integer, for the machine's table and for the digest."""

SENDS = 1  # a frame is on air
NEW = 2  # and it is a packet's first attempt
DECODES = 4  # the receiver lacks that packet, so it decodes
PASSED = 8  # and the CRC holds
FEEDBACK = 16  # a feedback symbol is sent
ACK = 32  # and it is an ACK
OBSERVED_ACK = 64  # the transmitter reads an ACK
QUERY = 128  # in the table only: no slot yet, but a question about one packet's attempts
AGE_SHIFT = 8  # one byte: how many packets are newer than the one on air
ATTEMPT_SHIFT = 16  # one byte, not in the table: which attempt it is, from 1
UPPER_SHIFT = 32  # in the table, where to go next; in the digest, the decoded bits' fingerprint

MAX_WINDOW = 16
MAX_SLOTS_IN_FLIGHT = 2048
