"""An unknown noise: its likelihood, the search for its maximum, and the posterior around it.

- The likelihood: `likelihood.py` evaluates it, and `membership.py` says which rows make up a fit.
- The estimate: `search.py` maximises the likelihood, with the optimisers of `newton.py`. For
  several unknowns it calls `peaks.py`.
- Intervals and tests: `posterior.py` is the entry. It takes those of the mean and of alpha2 from
  `quantiles.py`, and those of the noise from profiles, with thresholds from `widening.py`.
  `hurst_test.py` has the test that agrees with a profile of H.
- Their tools: `designs.py` spreads fixed points over a family, `node_store.py` keeps each fit's
  statistics at fixed points, `weighted_points.py` holds the points that stand for a posterior, and
  `tails.py` has fast tail probabilities.

The rest depends on the number of unknowns. With several, `integration.py` chooses the method.

=============  ===============  =================  ========================================
unknowns       interpolated by  integrated by      profiled by
=============  ===============  =================  ========================================
one            `node_table.py`  `trapezoid.py`     `profile.py`
two            `lattice.py`     `lattice_rule.py`  `profile_search.py`, `profile_tracer.py`
three or more  (not at all)     `importance.py`    the same
=============  ===============  =================  ========================================

Words that these modules share:

- A *point* holds a family's unknowns, and a row of *parameters* one whole noise. See `Family`.
- The *objective* is the log-likelihood that estimates maximise, which is full or restricted.
- The *statistics* of a fit at a point are its row of `Likelihood.tabulate`, of length
  `n_statistics`. They can be interpolated, and `Likelihood.read` turns them into an `Inference`.
- `fit_ids` number the fits of a likelihood. *Positions* are indices into an array of `fit_ids`.
"""
