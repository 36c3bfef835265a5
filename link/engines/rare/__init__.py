"""Rare-event simulation: the rate of a loss that is too rare to count, by subset simulation.

Episodes
--------
A link is a fixed function of its random inputs: fades, noise, arrivals and the decoder's luck. An
*episode* is a short run of it, from an empty start to a few *watched* slots, long enough for the
start to be forgotten. A rate of loss is then the mean number of losses that are found in a watched
slot, over the packets in a slot. The fast engine runs the episode, unchanged but for one thing: it
reads its inputs from a *tape* of independent standard normal numbers (tape.py). So the method knows
no scheme, timing or queue.

Stress
------
Multilevel splitting needs to know how near an episode came to a loss. No formula says so for every
scheme. So we ask instead how much its bad luck must be exaggerated for the loss to happen. Under a
*stress* of t from 0 to 1, each piece of bad luck with a probability of p comes about with
p^(1 − reach·t): fades deepen, noise grows and arrivals bunch. At t = 0 it is the true link.

A *particle* is a tape with a stress, uniform from −PLATEAU to 1 and counted as 0 when it is less,
whose episode has the loss. The sets "it has the loss, at a stress of at most τ" are nested, and the
last, for τ = 0, holds the true link's losses. That is subset simulation (Au and Beck, Probabilistic
Engineering Mechanics, 2001), with the stress as one more random input.

Levels
------
Each *level* lowers τ, so that about a third of the particles remain. Those are copied, and each
copy is moved by a Markov chain that keeps the loss (moves.py). The product of the shares that
remained estimates the probability. A *pilot* chooses the levels and the chains' steps (pilot.py).
Then independent *replicates* follow them as they stand, which makes each one unbiased (Botev and
Kroese, Statistics and Computing, 2012), and their spread gives the interval.

Causes
------
Particles crowd into the likeliest way to lose a packet, and would miss another that matters as
much. So each cause of loss, and each way to be late, is a *stratum* with particles of its own.
Within one, the pilot sets each source's *reach* so that none outruns the others.
"""
