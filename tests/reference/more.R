# Writes more.json: R's answers for what expected.json does not cover.
suppressMessages({library(afex); library(emmeans); library(effectsize); library(pROC); library(lmerTest)})
k <- read.csv("children.csv"); f <- read.csv("fatigue.csv")
slow <- f[f$speed == "slow", ]; slow <- slow[order(slow$subject), ]
after <- slow$beta[slow$time == "after"]; before <- slow$beta[slow$time == "before"]
cp <- k[k$group == "CP", ]; td <- k[k$group == "TD", ]
h <- function(x, ...) data.frame(statistic = unname(x$statistic), p_value = x$p.value, ...)
ci <- function(x, ...) h(x, conf_low = x$conf.int[1], conf_high = x$conf.int[2], ...)
es <- function(x) data.frame(effect_size = x[[ncol(x) - 3]], effect_low = x$CI_low, effect_high = x$CI_high)
co <- function(m) { s <- coef(summary(m)); data.frame(term = sub("(Intercept)", "Intercept", rownames(s), fixed = TRUE),
  estimate = s[, 1], std_error = s[, 2], p_value = s[, ncol(s)]) }
av <- function(m) { a <- anova(m, correction = "none", es = "pes")
  data.frame(term = rownames(a), statistic = a$F, df = a[[1]], df_residual = a[[2]], p_value = a[["Pr(>F)"]], effect_size = a$pes) }
em <- function(e, adjust) { s <- summary(pairs(e), adjust = adjust)
  data.frame(estimate = s$estimate, std_error = s$SE, df = s$df, p_adjusted = s$p.value) }
out <- list()
out$t_one <- ci(t.test(k$speed, mu = 0.4))
out$t_student_less <- h(t.test(cp$speed, td$speed, var.equal = TRUE, alternative = "less"))
out$t_effect <- es(cohens_d(cp$speed, td$speed))
out$t_paired_effect <- es(cohens_d(after, before, paired = TRUE))
w <- wilcox.test(cp$speed, td$speed, conf.int = TRUE); out$wilcox_interval <- ci(w, estimate = unname(w$estimate))
w <- wilcox.test(after, before, paired = TRUE, conf.int = TRUE); out$wilcox_paired <- ci(w, estimate = unname(w$estimate))
out$wilcox_one_ties <- ci(wilcox.test(k$vaf1, mu = 0.65, exact = FALSE, conf.int = TRUE, tol.root = 1e-10, digits.rank = 10))
out$wilcox_greater <- h(wilcox.test(cp$vaf1, td$vaf1, exact = FALSE, alternative = "greater"))
out$wilcox_ties_interval <- ci(wilcox.test(cp$vaf1, td$vaf1, exact = FALSE, conf.int = TRUE, tol.root = 1e-10))
out$wilcox_effect <- es(rank_biserial(cp$speed, td$speed))
out$wilcox_paired_effect <- es(rank_biserial(after, before, paired = TRUE))
out$kruskal_effect <- data.frame(effect_size = rank_epsilon_squared(vaf1 ~ group, data = k, ci = NULL)[[1]])
l <- car::leveneTest(torque ~ factor(group), k); out$levene <- data.frame(statistic = l[1, 2], p_value = l[1, 3])
x <- fisher.test(table(k$sex, k$impaired))
out$fisher_2x2 <- data.frame(p_value = x$p.value, estimate = unname(x$estimate), conf_low = x$conf.int[1], conf_high = x$conf.int[2])
out$fisher_large <- data.frame(p_value = fisher.test(table(k$group, floor(k$torque * 8)), workspace = 2e7)$p.value)
out$cramers_v <- es(cramers_v(table(k$group, k$impaired), adjust = FALSE, alternative = "two.sided"))
out$pearson <- ci(cor.test(k$vaf1, k$speed))
out$kendall <- h(cor.test(k$vaf1, k$torque, method = "kendall", exact = FALSE))
out$kendall_exact <- h(cor.test(after, before, method = "kendall"))
out$spearman_exact <- h(cor.test(after, before, method = "spearman"))
out$spearman_exact_small <- h(cor.test(after[1:8], before[1:8], method = "spearman"))
out$anova_between <- av(aov_ez("subject", "vaf1", k, between = "group"))
k$heavy <- ifelse(k$torque > 0.7, "yes", "no")
two <- aov_ez("subject", "vaf1", k, between = c("group", "heavy")); out$anova_two_between <- av(two)
out$anova_effect <- es(F_to_eta2(av(two)$statistic, av(two)$df, av(two)$df_residual, alternative = "two.sided"))
k$centred <- k$speed - mean(k$speed); k$g <- factor(k$group)
out$ancova <- av(aov_ez("subject", "vaf1", k, between = "g", covariate = "centred", factorize = FALSE))[-1]
mixed <- aov_ez("subject", "beta", f, between = "age", within = c("time", "speed"))
s <- summary(mixed)
out$sphericity <- data.frame(term = rownames(s$sphericity.tests), mauchly_w = s$sphericity.tests[, 1],
  mauchly_p = s$sphericity.tests[, 2], epsilon_gg = s$pval.adjustments[, 1])
f$cell <- paste(f$time, f$speed); s <- summary(aov_ez("subject", "beta", f, within = "cell"))
out$sphericity_six <- data.frame(mauchly_p = s$sphericity.tests[, 2], p_gg = s$pval.adjustments[, 2])
f$speed <- factor(f$speed); f$time <- factor(f$time)
mixed <- aov_ez("subject", "beta", f, between = "age", within = c("time", "speed"))
out$contrast_within <- em(emmeans(mixed, ~ speed | age), "bonferroni")
out$contrast_between <- em(emmeans(mixed, ~ age | time), "holm")
out$contrast_tukey <- em(emmeans(two, ~ group), "tukey")
m <- lm(vaf1 ~ group * speed + log(torque), k); out$linear <- co(m)
out$linear_glance <- data.frame(statistic = unname(summary(m)$fstatistic[1]), r2 = summary(m)$r.squared, sigma = sigma(m),
  log_likelihood = c(logLik(m)), aic = AIC(m), bic = BIC(m))
out$linear_nested <- co(lm(vaf1 ~ 0 + group / speed + I(torque^2), k))
a <- anova(lm(vaf1 ~ speed + log(torque), k), m); out$compare_linear <- data.frame(statistic = a$F[2], df = a$Df[2], p_value = a[2, 6])
g <- glm(impaired == "yes" ~ vaf1 + torque, binomial, k); a <- drop1(g, test = "LRT")[-1, ]
out$lr <- data.frame(term = rownames(a), statistic = a$LRT, p_value = a[["Pr(>Chi)"]])
out$logistic_glance <- data.frame(statistic = g$null.deviance - g$deviance, aic = AIC(g), bic = BIC(g))
out$logistic_predict <- data.frame(fitted = predict(g, data.frame(vaf1 = c(0.6, 0.7), torque = 0.5), type = "response"))
u <- f[!(f$subject %in% c("P01", "P05") & f$speed == "fast"), ]
tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))
for (name in c("intercept", "slope", "nested")) {
  random <- c(intercept = "(1 | subject)", slope = "(1 + time | subject)", nested = "(1 | subject/speed)")[[name]]
  m <- lmer(as.formula(paste("beta ~ age * time +", random)), u, control = tight)
  out[[paste0("mixed_", name)]] <- cbind(co(m), df = coef(summary(m))[, "df"])
  out[[paste0("mixed_", name, "_glance")]] <- data.frame(log_likelihood = c(logLik(m)), aic = AIC(m), sigma = sigma(m))
}
m <- lmer(beta ~ age * time + (1 | subject), u, control = tight)
out$mixed_random <- data.frame(estimate = as.data.frame(VarCorr(m))$sdcor)
out$mixed_fitted <- data.frame(fitted = sort(fitted(m))[1:3])
a <- anova(lmer(beta ~ age + (1 | subject), u, control = tight), m)
out$compare_mixed <- data.frame(statistic = a$Chisq[2], df = a$Df[2], p_value = a[2, 8])
r <- coords(roc(k$impaired, k$vaf1, quiet = TRUE), "all"); out$roc <- r[c("sensitivity", "specificity")]
r <- psych::ICC(cbind(after, before), lmer = FALSE)$results
out$icc <- data.frame(estimate = r$ICC, statistic = r$F, p_value = r$p, conf_low = r[["lower bound"]], conf_high = r[["upper bound"]])
out$power <- data.frame(power = c(pwr::pwr.t.test(12, 0.9)$power, pwr::pwr.t.test(12, 0.5, type = "paired", alternative = "greater")$power,
  pwr::pwr.anova.test(3, 15, sqrt(0.1 / 0.9))$power))
p <- c(0.01, 0.04, 0.03, 0.005, 0.2, 0.04)
for (method in c("holm", "bonferroni", "hochberg", "hommel", "BH", "BY")) out[[method]] <- data.frame(p_value = p, p_adjusted = p.adjust(p, method))
out$describe <- data.frame(mean = mean(k$speed), sd = sd(k$speed), median = median(k$speed), iqr = IQR(k$speed))
out$linear_arithmetic <- co(lm(log(vaf1 + 1) ~ I(speed / vaf1) + scale(torque) + I(-speed^2 + 1), k))[-1]
m <- lm(vaf1 ~ poly(speed, 2) + scale(torque), k); out$linear_poly <- co(m)
out$linear_poly_predict <- data.frame(fitted = predict(m, data.frame(speed = c(0.3, 0.5), torque = c(0.4, 0.9))))
out$linear_poly_by <- co(lm(vaf1 ~ poly(speed, 2), k[k$sex == "F", ]))
u$pace <- as.numeric(factor(u$speed, c("slow", "normal", "fast")))
m <- lmer(beta ~ pace + (pace || subject), u, control = tight); out$mixed_uncorrelated <- co(m)
whole <- k[!is.na(k$torque), ]
a <- anova(lm(vaf1 ~ 1, whole), lm(vaf1 ~ speed, whole), lm(vaf1 ~ speed + group + torque, whole))[-1, ]
out$compare_three <- data.frame(statistic = a$F, df = a$Df, p_value = a[[6]])
k$dose <- floor(k$speed * 10); a <- anova(lm(vaf1 ~ dose, k), lm(vaf1 ~ factor(dose), k))[-1, ]
out$compare_dose <- data.frame(statistic = a$F, df = a$Df, p_value = a[[6]])
l <- car::leveneTest(speed ~ factor(group) * factor(sex), k); out$levene_cells <- data.frame(statistic = l[1, 2], p_value = l[1, 3])
out$partial_factor <- data.frame(p_value = coef(summary(lm(vaf1 ~ speed + group, k)))["speed", 4])
writeLines(jsonlite::toJSON(lapply(out, function(x) { rownames(x) <- NULL; x }), digits = NA, pretty = TRUE), "more.json")
