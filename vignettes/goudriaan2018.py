# %% [markdown]
# # Goudriaan et al. 2018: cerebral palsy, Duchenne and typical development
#
# [The paper](https://doi.org/10.3389/fnhum.2018.00005) asks whether muscle weakness by itself makes motor control
# simpler. Its measure is tVAF₁ (our `vaf1`), the variance accounted for by one synergy, which is higher when control is
# simpler. It compares 15 children each with cerebral palsy (CP), Duchenne muscular dystrophy (DMD) and typical
# development (TD). **This page runs its analysis on a simulated cohort**, tuned to the paper's medians. The table says
# how we read the paper's methods.
#
# | point | choice here |
# |---|---|
# | a band-pass of order 6 | `order=3`, since SciPy doubles a band-pass filter's order |
# | 10 representative strides | the middle 10 |
# | tVAF₁ | exact, from the leading eigenvalue, with the filter's undershoot clipped |
# | 500 FFT points for a window of 1024 | the values that MATLAB gets by wrapping each segment |
# | the weakest leg | the four strength tests count equally; in CP and DMD the clinically more involved side decides |
# | Mann-Whitney | SPSS's asymptotic p: `exact=False, correct=False` |

# %%
import warnings
from pathlib import Path

import plotnine as p9
import polars as pl

import tidyemg as te
from tidyemg.studies import goudriaan2018

FIGURES, SOURCE = Path("figures/goudriaan2018"), "Simulated data"
warnings.showwarning = lambda message, *_, show=te.show: show(f"Warning: {message}")

# %% [markdown]
# Only the paper's sample size can be recomputed from its printed numbers. Everything after that check is simulated.

# %%
print("The one printed result that can be checked:")
te.show(goudriaan2018.reproduce())
te.show(SOURCE)
sim = goudriaan2018.simulate()

# %% [markdown]
# ## The children (Table 2)
#
# The first table describes the simulated groups, with medians for age, mass and height. The second gives the CP group's
# diagnoses and levels on the Gross Motor Function Classification System (GMFCS).

# %%
described = goudriaan2018.characteristics(sim)
formula = "sex + age + mass + height ~ group"
te.show(te.table_one(described, formula, summary="median", digits=2))
te.show(te.table_one(described.filter(group="CP"), "diagnosis + gmfcs ~ group"))

# %% [markdown]
# ## Strength, and the leg to analyse (Figure 1)
#
# Isometric strength is tested in the knee extensors (KE), knee flexors (KF), dorsiflexors (DF) and plantar flexors
# (PF). Like the paper's panels C and D, the figure shows one trial's torque in a child of each group. Torque is the
# force times its lever arm, 75% of the segment's length, divided by the child's mass.

# %%
three = sim.subjects.group_by("group").agg(pl.col("subject").min())
curves = (
    sim.force.filter(pl.col("channel").is_in(["KE", "DF"]), side="left", trial=1)
    .join(three, on="subject")
    .join(sim.sizes, on=["subject", "channel"])
    .with_columns(torque=pl.col("value") * 0.75 * pl.col("segment_length") / pl.col("mass"))
)
figure = (
    p9.ggplot(curves.to_pandas(), p9.aes("time", "torque", color="group", linetype="group"))
    + p9.geom_line(size=0.8)
    + p9.scale_color_manual(["#0072B2", "#D55E00", "#009E73"])
    + p9.facet_wrap("channel", scales="free_y")
    + p9.labs(x="Time (s)", y="Torque (N·m/kg)", color="Group", linetype="Group")
    + te.theme_tidyemg(7, 3.2)
)
te.save_plot(figure, FIGURES / "1.png", caption=SOURCE)

# %% [markdown]
# `joint_torque` averages the peaks of each test's three trials. `weaker_side` then picks each child's weaker leg, and
# only that leg's strength and EMG are analysed.

# %%
torque = te.resample(sim.force, 100).pipe(te.joint_torque, sim.sizes)
legs = te.weaker_side(
    torque.join(sim.subjects.select("subject", "involved"), on="subject"), involved="involved"
)
strength = torque.join(legs, on=["subject", "side"]).pivot(
    "channel", index="subject", values="torque"
)
emg = sim.emg.join(legs, on=["subject", "side"])

# %% [markdown]
# ## tVAF₁
#
# `recipe` goes from raw EMG to each child's tVAF₁. One simulated TD child lacks the gluteus medius, as one child in the
# paper did. One synergy accounts for four muscles more easily than for five, so that child's tVAF₁ is not quite
# comparable. The paper keeps the child, and so does this page; the tests warn of it.
#
# The first table shows that child. The second gives each group's median tVAF₁, dimensionless walking speed and four
# torques.

# %%
scores = goudriaan2018.recipe(emg, te.make_strides(sim.events))
te.show(scores.filter(pl.col("n_muscles") < 5))
children = (
    scores.join(sim.subjects, on="subject")
    .join(strength, on="subject")
    .pipe(te.normalize_speed, leg_length="leg_length")
)
outcomes = "vaf1 + speed_normalized + KE + KF + DF + PF"
te.show(te.table_one(children, f"{outcomes} ~ group", summary="median", digits=2))

# %% [markdown]
# ## Each child (Supplementary Tables 1 to 3)
#
# The paper's three supplementary tables list each group's children, with their clinical measures and torques. We did
# not have those tables, so none of their values is checked. Here is such a table for the first five simulated children
# with CP.

# %%
each_child = described.join(strength, on="subject").filter(group="CP")
te.show(each_child.drop("group"), rows=5, digits=2)

# %% [markdown]
# ## Group differences (Figure 2)
#
# Do the groups differ in tVAF₁, walking speed or strength? The table has a Kruskal-Wallis test of each outcome.
# Mann-Whitney tests then compare the pairs of groups. The figure draws a bracket where a pair's unadjusted p is below
# 0.005, the paper's critical p after its Bonferroni correction.

# %%
te.show(te.kruskal_test(children, f"{outcomes} ~ group"))
pairs = te.wilcox_test(
    children, f"{outcomes} ~ group", exact=False, correct=False, adjust="none"
)
figure = te.plot_groups(children, f"{outcomes} ~ group", tests=pairs, alpha=0.005)
te.save_plot(
    figure + p9.labs(y="", subtitle="KE, KF, DF and PF are torques, in N·m/kg"),
    FIGURES / "2.png",
    caption=SOURCE,
)

# %% [markdown]
# ## Weakness and tVAF₁ (Figure 3)
#
# Within each group, do weaker children have a higher tVAF₁? That would show as a negative Spearman correlation between
# torque and tVAF₁. The simulation plants one such link, for the plantar flexors in CP. The table and the figure give
# each correlation, and `altman_class` grades its size from poor to very good, as the paper does.

# %%
correlations = te.cor_test(
    children, "vaf1 ~ KE + KF + DF + PF", method="spearman", by="group"
).pipe(te.altman_class)
te.show(correlations.select("group", "term", "estimate", "p_value", "altman_class", "method"))
te.save_plot(
    te.plot_forest(correlations.drop("altman_class"), color="group")
    + p9.labs(y="Spearman's ρ with tVAF₁"),
    FIGURES / "3a.png",
    caption=SOURCE,
)

# %% [markdown]
# The scatter plots show the children behind the correlations for KE and PF, with a least-squares line for each group.

# %%
figure = te.plot_scatter(children, "vaf1 ~ KE + PF", color="group") + p9.labs(
    x="Torque (N·m/kg)"
)
te.save_plot(figure, FIGURES / "3b.png", caption=SOURCE)

# %% [markdown]
# ## Power spectra (Figure 4)
#
# In DMD, fatty tissue in a muscle could act as a low-pass filter on the EMG, and so change tVAF₁. The paper therefore
# compares the groups' power spectra. The table gives the median frequency of the tibialis anterior, and the figure each
# group's median spectrum for every muscle. The simulation has no such filter, so its spectra differ in level but not in
# shape.

# %%
spectra = goudriaan2018.spectra(emg).join(sim.subjects.select("subject", "group"), on="subject")
te.show(
    te.spectrum_summary(spectra.filter(muscle="TA"))
    .pipe(te.describe, "median_frequency ~ group")
    .select("group", "median", "iqr")
)
te.save_plot(
    te.plot_spectrum(te.median_spectrum(spectra, "group"), color="group"),
    FIGURES / "4.png",
    caption=SOURCE,
)
