# Writes designs.json: R's answers on trial.csv and people.csv, for designs beyond those of models.R.
suppressMessages({library(lmerTest); library(emmeans); library(clubSandwich); library(nlme); library(ordinal)})
emm_options(lmer.df = "satterthwaite", msg.interaction = FALSE, msg.nesting = FALSE)
set.seed(27)
p <- read.csv("people.csv", stringsAsFactors = TRUE); t <- read.csv("trial.csv", stringsAsFactors = TRUE)
v <- aggregate(cbind(y, speed) ~ subject + group + age + visit, t, mean)
counts <- aggregate(cbind(on = burst, off = 1 - burst) ~ subject + group + visit, t, sum)
t$grade <- findInterval(t$y, c(7, 8, 9))
p$sub <- factor(paste0(p$group, ifelse(p$group == "a", p$grade %% 3, p$grade %% 2)))

co <- function(m) { s <- coef(summary(m)); data.frame(estimate = s[, 1], std_error = s[, 2]) }
gl <- function(m) data.frame(log_likelihood = c(logLik(m)), aic = AIC(m))
table_of <- function(s) {
  at <- which(names(s) == "SE")
  data.frame(estimate = s[[at - 1]], std_error = s$SE, df = ifelse(is.finite(s$df), s$df, NA), conf_low = s[[at + 2]], conf_high = s[[at + 3]])
}
mm <- function(...) table_of(summary(suppressMessages(emmeans(...))))
ct <- function(x, ...) { s <- summary(x, infer = TRUE, ...); cbind(table_of(s), p_adjusted = s$p.value) }
tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))
sums <- list(group = "contr.sum", visit = "contr.sum")
out <- list()

robust <- function(m) { s <- coef_test(m, "CR2"); data.frame(estimate = s$beta, std_error = s$SE, df = s$df_Satt, p_value = s$p_Satt) }
htz <- function(m, terms) do.call(rbind, lapply(terms, function(pattern) {
  w <- Wald_test(m, constrain_zero(pattern, reg_ex = TRUE), "CR2", test = "HTZ")
  data.frame(statistic = w$Fstat, df = w$df_num, df_residual = w$df_denom, p_value = w$p_val)
}))
combined <- function(m, x) { s <- linear_contrast(m, "CR2", x@linfct); data.frame(estimate = s$Est, std_error = s$SE, df = s$df, conf_low = s$CI_L) }
terms <- c("^group.$", "^visit.$", ":")
m <- lmer(y ~ group * visit + (1 | subject/visit), t, control = tight)
out$robust <- robust(m); out$robust_means <- combined(m, emmeans(m, ~ visit * group))
out$robust_pairs <- combined(m, pairs(emmeans(m, ~ visit | group)))
out$robust_f <- htz(lmer(y ~ group * visit + (1 | subject/visit), t, control = tight, contrasts = sums), terms)
out$dunnett_mixed <- ct(contrast(emmeans(m, ~ visit | group), "trt.vs.ctrl"), adjust = "mvt")
out$one_sided <- ct(contrast(emmeans(m, ~ visit | group), "consec"), adjust = "bonferroni", side = ">")[-5]
m <- lmer(y ~ group * speed + (speed | subject), t, control = tight)
out$robust_slopes <- robust(m)
e <- emtrends(m, ~ group, "speed"); out$slopes <- table_of(summary(e)); out$slope_pairs <- ct(pairs(e))

free <- function(formula, ...) gls(formula, v, corSymm(form = ~ as.integer(visit) | subject), varIdent(form = ~ 1 | visit),
  control = glsControl(tolerance = 1e-10, msTol = 1e-12), ...)
m <- free(y ~ group * visit + speed)
out$free <- co(m); out$free_glance <- gl(m); out$free_robust <- robust(m)
out$free_spreads <- local({ s <- getVarCov(m, "S01"); data.frame(estimate = c(sqrt(diag(s)), cov2cor(s)[lower.tri(s)])) })
m <- free(y ~ group * visit + speed, method = "ML")
out$free_ml <- gl(m)
a <- anova(gls(y ~ group * visit + speed, v, corCompSymm(form = ~ 1 | subject), method = "ML"), m)
out$free_compare <- data.frame(statistic = a$L.Ratio[2], df = diff(a$df), p_value = a$`p-value`[2])

m <- clmm(factor(grade) ~ group * visit + speed + (1 | subject), data = t, control = clmm.control(gradTol = 1e-9))
out$clmm <- co(m)[c(4:12, 1:3), ]; out$clmm_glance <- gl(m); out$clmm_means <- mm(m, ~ group)
out$clmm_spreads <- data.frame(estimate = sqrt(c(VarCorr(m)$subject))); out$clmm_people <- data.frame(estimate = ranef(m)$subject[[1]])
m <- clmm(factor(grade) ~ visit + (1 | subject) + (1 | subject:side), data = t)
out$clmm_two <- co(m)[c(4:5, 1:3), ]; out$clmm_two_glance <- gl(m)

m <- glm(cbind(falls, days - falls) ~ group + age, binomial, p)
out$binomial <- co(m); out$binomial_glance <- gl(m); out$binomial_means <- mm(m, ~ group, type = "response")
out$binomial_robust <- data.frame(std_error = sqrt(diag(sandwich::vcovHC(m))))
out$binomial_terms <- data.frame(statistic = drop1(m, test = "LRT")$LRT[-1])
m <- glm(falls / days ~ group + age, binomial, p, weights = days); out$shares <- co(m); out$shares_glance <- gl(m)
m <- glm(ill ~ group + age, binomial, p, weights = grade); out$repeats <- co(m); out$repeats_glance <- gl(m)
m <- glmer(cbind(on, off) ~ group + visit + (1 | subject), counts, binomial, control = glmerControl(optimizer = "bobyqa", tolPwrss = 1e-13))
out$binomial_mixed <- co(m); out$binomial_mixed_glance <- gl(m)

m <- lm(score ~ group * age, p, weights = days)
out$weighted <- co(m); out$weighted_glance <- cbind(gl(m), r2 = summary(m)$r.squared, statistic = summary(m)$fstatistic[1], sigma = sigma(m))
out$weighted_robust <- data.frame(std_error = sqrt(diag(sandwich::vcovHC(m)))); out$weighted_means <- mm(m, ~ group)
out$weighted_cook <- data.frame(value = max(cooks.distance(m)))
out$weighted_prediction <- setNames(as.data.frame(predict(m, p[1:3, ], interval = "prediction", weights = p$days[1:3])), c("fitted", "conf_low", "conf_high"))
m <- lm(score ~ group + age, p)
out$hc3_f <- data.frame(statistic = car::Anova(m, white.adjust = "hc3")$F[1:2]); out$hc3_means <- mm(m, ~ group, vcov. = sandwich::vcovHC(m))
e <- contrast(emmeans(m, ~ group), "trt.vs.ctrl")
out$dunnett <- ct(e, adjust = "mvt"); out$dunnett_less <- ct(e, adjust = "mvt", side = "<")[-4]
out$dunnett_data <- ct(contrast(emmeans(lm(score ~ factor(grade), p), ~ grade), "trt.vs.ctrl"), adjust = "mvt")
out$curved_slopes <- table_of(summary(emtrends(lm(score ~ group * log(age), p), ~ group, "age", delta.var = 1e-6)))
out$log_slopes <- table_of(summary(emtrends(lm(score ~ group * log(age), p), ~ group, "log(age)")))

m <- lm(score ~ group / sub, p)
out$nested_means <- mm(m, ~ group); out$nested_grand <- mm(m, ~ 1); out$nested_cells <- mm(m, ~ sub)
out$nested_pairs <- ct(pairs(emmeans(m, ~ group)))
m <- lm(score ~ group:sex, p); out$cells <- co(m); out$cells_means <- mm(m, ~ group)
out$reciprocal <- mm(lm(1 / rms ~ group, p), ~ group, type = "response", tran = "inverse")[c("estimate", "std_error")]

share <- function(formula) { s <- as.data.frame(VarCorr(lmer(formula, v, control = tight))); setNames(s$vcov, s$grp) }
two <- share(y ~ (1 | subject) + (1 | visit)); one <- share(y ~ (1 | subject))
out$icc <- data.frame(estimate = c(two[1] / sum(two), two[1] / sum(two[-2]), one[1] / sum(one)))

curves <- outer(p$score, sin(0:10 / 3)) + outer(p$rms, 0:10 / 10) + outer(p$age / 50, cos(0:10))
pc <- prcomp(curves[1:50, ], rank. = 2); signs <- sign(apply(pc$rotation, 2, function(x) x[which.max(abs(x))]))
out$pca <- data.frame(sd = pc$sdev[1:2], share = (pc$sdev^2 / sum(pc$sdev^2))[1:2])
out$pca_loadings <- data.frame(loading = c(t(signs * t(pc$rotation))), mean = rep(pc$center, 2))
out$pca_scores <- data.frame(score = c(signs * t(pc$x))); out$pca_new <- data.frame(score = c(signs * t(predict(pc, curves[51:60, ]))))

lines <- sapply(out, function(x) jsonlite::toJSON(lapply(x, unname), digits = I(9), na = "null"))
writeLines(c("{", paste0('"', names(out), '": ', lines, c(rep(",", length(out) - 1), "")), "}"), "designs.json")
