"""One result of every kind, on simulated data whose columns and levels can take any names."""

import numpy as np
import polars as pl

import tidyemg as te

PLAIN = {"y": "y", "x": "x", "group": "group", "sex": "sex", "visit": "visit", "ill": "ill", "levels": ("a", "b", "c")}


def people(names=PLAIN):
    """Simulated people at three visits. The columns keep their plain names until the end."""
    rng, n = np.random.default_rng(3), 60
    a, b, c = names["levels"]
    d = pl.DataFrame({"subject": np.arange(n), "group": [a, b, c] * (n // 3), "x": rng.normal(50, 10, n)})
    d = d.with_columns(sex=rng.choice([a, b], n), own=rng.normal(0, 0.2, n))
    d = d.join(pl.DataFrame({"visit": [a, b, c]}), how="cross")
    level = 0.02 * (d["x"] - 50) + 0.3 * (d["group"] == b) - 0.2 * (d["visit"] == c) + d["own"]
    y = np.exp(1 + level + rng.normal(0, 0.3, d.height))
    grade = np.digitize(level + rng.logistic(0, 0.3, d.height), [-0.1, 0.3])
    d = d.with_columns(
        y=y,
        ill=level + rng.logistic(0, 0.4, d.height) > 0,
        falls=rng.poisson(y * rng.gamma(2, 0.5, d.height)),
        grade=pl.Series(np.array([a, b, c])[grade]).cast(pl.Enum([a, b, c])),
    )
    d = d.cast(dict.fromkeys(("group", "sex", "visit"), pl.Enum([a, b, c])))  # so that no name changes the order
    return d.drop("own").rename({plain: own for plain, own in names.items() if plain != "levels"})


def results(names=PLAIN, **with_method):
    """A function for each result, under its name. ``with_method`` goes to the verbs that take it."""
    d, (a, b, c) = people(names), names["levels"]
    y, x, group, sex, visit, ill = (f"`{names[plain]}`" for plain in ("y", "x", "group", "sex", "visit", "ill"))
    first, two = d.filter(pl.col(names["visit"]) == a), d.filter(pl.col(names["visit"]) != c)
    new, factor = first.select(names["x"], names["group"], names["sex"]).head(3), [names["group"]]
    fits = {
        "linear": lambda: te.fit_linear(first, f"{y} ~ {x} + {group} * {sex}"),
        "log": lambda: te.fit_linear(first, f"log({y}) ~ {x} + {group}"),
        "mixed": lambda: te.fit_mixed(d, f"{y} ~ {group} + {visit} + (1 | subject)"),
        "logistic": lambda: te.fit_logistic(first, f"{ill} ~ {x} + {group}"),
        "ordinal": lambda: te.fit_ordinal(first, f"grade ~ {x} + {group}"),
        "multinomial": lambda: te.fit_multinomial(first, f"grade ~ {x} + {group}"),
        "poisson": lambda: te.fit_glm(first, f"falls ~ {x} + {group}"),
        "gamma": lambda: te.fit_glm(first, f"{y} ~ {x} + {group}", family="gamma"),
    }

    def spm(**options):
        cycles = te.datasets.simulated_cycles({"p": 5, "q": 5, "r": 5}).filter(muscle="TA")
        cycles = cycles.filter(pl.col("percent") % 10 == 0).with_columns(
            pl.col("value") + 0.3 * (pl.col("group") == "q"),
            pl.col("group").cast(pl.String).replace(["p", "q", "r"], [a, b, c]).cast(pl.Enum([a, b, c])),
        )
        return te.spm_test(cycles.rename({"group": names["group"]}), f"value ~ {group}", draws=100, **options)

    found = {
        "welch": lambda: te.t_test(first, f"{y} ~ {group}"),
        "one sample": lambda: te.t_test(first, f"{y} ~ 1", mu=-2, alternative="greater", conf_level=0.9),
        "paired": lambda: te.t_test(two, f"{y} ~ {visit}", paired=True, effect="hedges_g"),
        "rank-sum": lambda: te.wilcox_test(first, f"falls ~ {sex}"),
        "signed-rank": lambda: te.wilcox_test(two, f"{y} ~ {visit}", paired=True),
        "kruskal": lambda: te.kruskal_test(first, f"{y} ~ {group}"),
        "dunn": lambda: te.dunn_test(first, f"{y} ~ {group}", adjust="BH"),
        "friedman": lambda: te.friedman_test(d, f"{y} ~ {visit}"),
        "anova": lambda: te.anova_test(d, f"{y} ~ {group} * {visit}", within=names["visit"]),
        "welch anova": lambda: te.anova_test(first, f"{y} ~ {group}", equal_var=False),
        "tukey": lambda: te.contrast_test(first, f"{y} ~ {group}", names["group"], adjust="tukey", equal_var=False),
        "shapiro": lambda: te.shapiro_test(first, y),
        "levene": lambda: te.levene_test(first, f"{y} ~ {group}"),
        "chi-squared": lambda: te.chisq_test(first, f"{ill} ~ {group}"),
        "fisher": lambda: te.fisher_test(first, f"{ill} ~ {sex}", conf_level=0.99),
        "mcnemar": lambda: te.chisq_test(two, f"{ill} ~ {visit}", paired=True),
        "pearson": lambda: te.cor_test(first, f"{y} ~ {x}"),
        "spearman": lambda: te.cor_test(first, f"{y} ~ {x}", method="spearman"),
        "kendall": lambda: te.cor_test(first, f"{y} ~ {x}", method="kendall"),
        "roc": lambda: te.roc_auc(first, f"{ill} ~ {x}"),
        "two areas": lambda: te.roc_auc(first, f"{ill} ~ {x} + {y}", compare=True),
        "icc": lambda: te.icc(d, f"{y} ~ {visit}"),
        "agreement": lambda: te.bland_altman(two, f"{y} ~ {visit}", coverage=0.9),
        "equivalence": lambda: te.equivalence_test(first, f"{y} ~ {group}", 2),
        "bayes": lambda: te.bayes_factor(first, f"{y} ~ {sex}"),
        "terms": lambda: te.anova_test(fits["mixed"]()),
        "robust terms": lambda: te.anova_test(fits["linear"](), robust=True),
        "likelihood ratio": lambda: te.lr_test(fits["logistic"]()),
        "nested": lambda: te.compare_models(te.fit_linear(first, f"{y} ~ {x}"), fits["linear"]()),
        "ratios": lambda: te.contrast_test(fits["log"](), factor, scale="response"),
        "odds ratios": lambda: te.contrast_test(fits["logistic"](), factor, scale="response", adjust="tukey"),
        "trend": lambda: te.contrast_test(fits["mixed"](), [names["visit"]], contrasts="trend", robust=True),
        "exponentiated": lambda: te.tidy(fits["logistic"](), exponentiate=True, conf_level=0.9, **with_method),
        "exponentiated ordinal": lambda: te.tidy(fits["ordinal"](), exponentiate=True, **with_method),
        "exponentiated log": lambda: te.tidy(fits["log"](), exponentiate=True, **with_method),
        "robust": lambda: te.tidy(fits["mixed"](), robust=True, **with_method),
        "adjusted": lambda: te.adjust_p(te.tidy(fits["log"](), conf_level=0.8, **with_method), "hochberg"),
        "spreads": lambda: te.tidy(fits["mixed"](), effects="random", **with_method),
        "subjects": lambda: te.tidy(fits["mixed"](), effects="subjects", **with_method).head(3),
        "means": lambda: te.marginal_means(fits["linear"](), factor, robust=True, conf_level=0.9, **with_method),
        "geometric means": lambda: te.marginal_means(fits["log"](), factor, scale="response", **with_method),
        "probabilities": lambda: te.marginal_means(fits["logistic"](), factor, scale="response", **with_method),
        "slopes": lambda: te.marginal_means(fits["linear"](), factor, slope=names["x"], **with_method),
        "predictions": lambda: te.prediction_interval(fits["linear"](), new, conf_level=0.8, **with_method),
        "confidence": lambda: te.prediction_interval(fits["poisson"](), new, kind="confidence", **with_method),
        "whole cycles": lambda: spm(alpha=0.1),
        "clusters": lambda: te.tidy(spm(compare=names["group"]), **with_method),
        "curves": lambda: te.effect_curves(spm(alpha=0.1), **with_method).gather_every(4),
    }
    for name, fit in fits.items():
        found[f"{name} fit"] = fit
        found[f"{name} glance"] = lambda fit=fit: te.glance(fit())
        found[f"{name} coefficients"] = lambda fit=fit: te.tidy(fit(), **with_method)
        found[f"{name} contrasts"] = lambda fit=fit: te.contrast_test(fit(), factor)
    return found
