"""The link in time: arrivals, the queue, the processes' turns, outer and fast ARQ, reordering.

These rules know nothing of schemes or channels, and both engines call the same kernels. In each
slot an engine calls `turns.begin_slot`. If the process's scheme asks for a new packet, it calls
`turns.retire_oldest` and `turns.take`. After each frame it calls `turns.note_attempt`. Under
asynchronous HARQ, each engine's scheduler says whose turn a slot is, and retires a packet as soon
as its answer comes. Under link adaptation, the engine says how large a block is before it is taken.
Under fast ARQ, it tells fast_arq.py of each frame and each NAK.
"""
