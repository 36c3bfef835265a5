"""A scheme as a finite machine: a table that is learned by running the scheme's own classes.

Why a table
-----------
A protocol is written once, as two plain classes in `mac`. Stepping them costs microseconds a slot,
and the fast engine has nanoseconds. But the classes are deterministic, and soon find themselves
where they have been before. So each slot that they run is written down, and looked up from then
on. The fast engine and the solver read only this table, and know no protocol rule.

States and entries
------------------
A *state* is both ends just after a reception, as their ``state()`` methods describe them. The next
slot then depends on its *inputs*: what the transmitter observes, which is a bit or a soft scheme's
interval, whether the grant is missed, and whether the frame's CRC passes. A state's number is an
offset into the table, and adding the inputs to it gives an *index*. At each index is an *entry*: 0
if that slot has not been learned, or else its events and the next state.

An entry has one part for what the transmitter sends, and another for what the
receiver does with its buffers. entries.py owns this layout, and nothing else takes one apart.

Queries
-------
Attempt counts would multiply the states by M for every buffer. The engines count attempts anyway,
so counts are left out of the state, and the classes are watched for the ones that they read. Where
a slot read one, its index holds a *query*: which packet's count is wanted, and where M + 1 further
entries lie, one for each answer. Those may be queries again. So the table grows with what a scheme
reads, and not with M^L.

Missed grants
-------------
Once a grant can be missed, the receiver's buffers no longer mirror the transmitter's. The engines
then follow both by the two parts of each entry: the packets' attempts, and the frames in each
buffer and whose they are. A query may ask for either count. The state gains only whether the
receiver is quiet, and how far its count of packets lags, so the table stays as small.

Learning
--------
An engine that finds a 0 asks `Machine.look_up` (learning.py). That restores a snapshot of the state
and runs one slot on tokens in place of packets and soft bits (probe.py), checks the slot against
what the engines rely on (rules.py), and writes the entry. Memory is bounded by forgetting: when a
machine is full, a new one takes over just the states that links are in. A user's ``state()`` may
call two states equal that are not, so audit.py first compares the table with the classes.

Why a read needs no lock
------------------------
Threads share a machine. They take `Machine.lock` to learn, but compiled loops read the table at any
time, with no lock and without the GIL. That is safe because:

- the table is allocated once, and never moves, shrinks or is cleared;
- a cell is written once, from 0 to its final value, as one aligned 64-bit store, so a reader sees
  either all of an entry or 0;
- an entry means the same whatever else has been written. It may point to cells that a reader still
  sees as 0, but 0 only ever says "ask", and asking takes the lock, which shows the latest writes;
- a machine that is forgotten is left as it is, and lives on while any thread still reads it.

So the worst that a race can do is send a thread to ask for something that is known already.
"""
