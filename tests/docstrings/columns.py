"""What the columns of tests and of model fits hold."""

#: Columns that are explained together, in the order in which results have them.
MEANINGS = {
    "outcome": "the variable on the left of the formula",
    "term": "the variable or interaction that is tested",
    "formula": "the model, as it was given",
    "group1 group2": "the two levels that are compared",
    "event reference": "in a logistic model, the level whose odds are modelled and the one that it is set against",
    "estimate": "the difference, correlation or other quantity that is tested",
    "std_error": "its standard error",
    "conf_low conf_high": "its confidence interval",
    "statistic": "the test statistic",
    "df df_residual": "its degrees of freedom",
    "p_value": "the p-value, not adjusted",
    "p_adjusted": "the p-value after ``adjust``",
    "p_gg epsilon_gg": "for a repeated term, p with Greenhouse and Geisser's correction, and that correction",
    "mauchly_w mauchly_p": "Mauchly's test of sphericity",
    "n": "the number of subjects",
    "n1 n2": "the number in each of the two groups",
    "effect_size": "the size of the effect, free of the outcome's unit",
    "effect_low effect_high": "the confidence interval of that size",
    "effect_type": "which measure of size that is",
    "method": (
        "the name of the method. It also marks a one-sided test, a null value other than "
        "0, and intervals that are not of 95%"
    ),
}
MODEL_FIT = """\
One row for each model. :func:`tidy`, :func:`glance` and :func:`augment` read it, and :func:`show` prints it.

- ``outcome``, ``formula`` and ``method`` say what was fitted, to ``n`` rows.
- ``event`` and ``reference`` are the levels of a logistic model.
- ``statistic``, ``df``, ``df_residual`` and ``p_value`` test it against the model with no predictor.
- ``r2`` or ``r2_nagelkerke``, the residual SD ``sigma``, ``log_likelihood``, ``aic`` and ``bic`` say how well
  it fits.
- ``converged`` is false if the estimates cannot be trusted.
- ``coefficients``, ``random_effects`` and ``observations`` are nested."""
