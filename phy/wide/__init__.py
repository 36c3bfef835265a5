"""The data path for wide carriers, which takes one frame at a time.

phy/chain.py gives each of 32 frames a SIMD lane. On a wide carrier those frames outgrow the cache,
and a batch costs as much with one frame in it as with 32. Here the lanes hold neighbouring
subcarriers or bits of one frame instead. The bits are the same, and a batch costs only what its
frames do. So a short run can have few links, and spend little on their warm-up.
"""
