"""The text of arguments that mean the same in many verbs. A verb that explains one itself keeps its own words."""

_EVERYWHERE = {
    "adjust": (
        "How p is adjusted for several pairs: a method of :func:`adjust_p`. The family is the pairs of one outcome in "
        "one group of ``by``."
    ),
    "alpha": "The size of the test or limit: how often it may err when there is nothing to find.",
    "alternative": '"two-sided"; or "less" or "greater", for the first level against the second.',
    "amplitude": 'The method of :func:`normalize_amplitude` to apply inside each draw, or "fixed" for an outside scale '
    "such as a maximal contraction. By default, the one that the cycles have had.",
    "by": "Columns whose levels are each worked on apart. They come first in the result.",
    "clusters": "The result of :func:`cluster_synergies`.",
    "coh": "The result of :func:`coherence`, or of :func:`pool_coherence`.",
    "color": "A column, or several, whose levels get a colour each.",
    "conf_level": "The coverage of the intervals.",
    "cycles": "Cycles, as from :func:`normalize_time`.",
    "d": "A table with the formula's columns.",
    "draws": "The number of resamples or shuffles. More give a steadier result, and take longer.",
    "emg": "Raw EMG, as from :func:`~tidyemg.read_emg`.",
    "equal_var": (
        "Take the groups' variances to be equal, as Student's test does. By default each has its own, as in Welch's."
    ),
    "facet": "A column, or several, whose levels get a panel each.",
    "fit": "The result of :func:`fit_synergies`.",
    "group": "The column whose levels are compared.",
    "mains": "The frequency of the mains, 50 or 60 Hz.",
    "missing": (
        "What to do where a muscle lacks samples or strides that others have, as after :func:`drop_flagged`: "
        '"error", or "mask" to work on what was observed.'
    ),
    "order": "The filter's order, as ``scipy.signal.butter`` takes it. Running forward and backward doubles it.",
    "paired": "Match rows on ``subject``. Subjects who lack a level are dropped and named.",
    "pairs": 'The pairs of muscles, such as ``[("GL", "SO")]``. By default every pair, in sorted order.',
    "recipe": "How the EMG was processed, as in :func:`make_norms`. Norms of another recipe are refused.",
    "restarts": "The number of random starts, of which the best is kept.",
    "seed": "The seed of the random numbers. The same seed gives the same result.",
    "spectrum": "The result of :func:`power_spectrum`.",
    "strides": "From :func:`~tidyemg.make_strides`. They meet the signal on the identifiers that both have.",
    "subject": (
        "The column that names people, so that nobody is counted twice. None says that the rows are independent."
    ),
    "taper": 'The window that each segment is multiplied by: a name of SciPy\'s, such as "hamming" or "hann".',
    "threshold": "The DMC below which a person counts as impaired.",
    "windows": "One segment for each stride, from :func:`cut_windows`.",
    "x": (
        "A signal, with ``subject``, ``muscle``, ``time`` and ``value``. Each muscle of "
        "each recording is taken by itself."
    ),
}
#: What differs within a package.
_WITHIN = {
    "stats": {"fit": "A model fit, as from :func:`fit_linear` or :func:`fit_mixed`."},
    "io": {
        "path": "A file, a list of files, or a pattern. A ``{name}`` in it matches many files and becomes a column.",
        "time_unit": '"s" or "ms", for a plain table whose header does not say.',
        "decimal": '"." or ",", where the numbers leave it open.',
        "encoding": "For text that is not UTF-8, UTF-16 or Windows-1252.",
        "sheet": "The name of an Excel sheet, or its number from 1.",
        "skip_bad": "Go on past files that cannot be read. A warning names them, and has them as ``failures``.",
        "exclude": 'Leave out the files whose names contain one of these words, such as "Static".',
    },
}


def shared_arguments(package: str) -> dict[str, str]:
    return _EVERYWHERE | _WITHIN.get(package, {})
