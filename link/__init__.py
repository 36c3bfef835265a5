"""harqlab's links: describe one with `Scenario`, then emulate it, solve it or design it.

>>> from link import Scenario, exact, run
>>> scenario = Scenario(scheme="bcf", acks=2, pe=0.1, p=0.02)
>>> f"{exact(scenario).outage:.3e}"
'1.720e-04'
>>> round(run(scenario.replace(packets=1_000_000)).n_bar, 2)
1.13
"""

import lazy_loader

# __init__.pyi lists the names. They load on first use, since numba would slow `harqlab --help`.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
