own-effort:
  ask: Give the birds seen in an hour in 2020, divided by those seen in an hour in 2015.
  number: (60 / 20) / (40 / 10)
  within: 0.01
  solution: np.divide(*(lapwings["count"] / lapwings["effort"])[[5, 0]])
  hint: The club searched for 10 hours in 2015, and for 20 in 2020.
  mistakes:
    - [60 / 40, That compares the counts. Divide each by its hours first.]

own-units:
  ask: Give the posterior mean of the effect of rain in the rescaled fit.
  setup: |
    effect = analysis.fit("trend", counts, covariates=["rain"], **settings).summary["mean"]["beta[rain]"]
  number: 1000 * effect
  within: 0.1
  solution: fitted.summary["mean"]["beta[rain]"]
  hint: Divide the rain by 1,000, fit again, and look for `beta[rain]` in the summary.
  mistakes:
    - [effect, That is the effect of a millimetre. Fit the rescaled table.]
