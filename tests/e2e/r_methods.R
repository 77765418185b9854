# Compares the R package's methods with those of R's own fits. Arguments: the program, and files.

suppressPackageStartupMessages({
  library(flexaladin)
  library(survival)
  library(splines)
})
invisible(Sys.setlocale("LC_COLLATE", "C"))
arguments <- commandArgs(TRUE)
files <- arguments[-1]
pooled <- do.call(rbind, lapply(files, read.csv))
new <- pooled[c(1, 900, 2000, 2900), ]
fit <- function(...) flexaladin(..., sites = files, program = arguments[1])
same <- function(ours, theirs, within = 1e-6) {
  stopifnot(all.equal(ours, theirs, tolerance = within, check.attributes = FALSE))
}
fails <- function(call, text) stopifnot(grepl(text, tryCatch(call, error = conditionMessage)))
exact <- list(epsilon = 1e-14)
grDevices::pdf(NULL)

# Generalised linear models.
formula <- death ~ hormonal * size + poly(age, 2) + scale(pgr) + log1p(nodes) + factor(grade) +
  ns(er, knots = c(20, 200), Boundary.knots = c(0, 1000))
ours <- flexaladin(formula, family = binomial, sites = files, program = arguments[1])
theirs <- glm(formula, binomial, pooled, control = exact)
same(predict(ours, new), predict(theirs, new))
same(predict(ours, new[1, ], "response", se.fit = TRUE),
     predict(theirs, new[1, ], "response", se.fit = TRUE)[1:2])
same(is.na(predict(ours, transform(new, size = c(NA, size[-1])))), c(TRUE, FALSE, FALSE, FALSE))
fails(predict(ours, transform(new, size = "huge")), "new level 'huge'")
fails(predict(ours, new[-1]), "no column 'age'")
same(c(logLik(ours), AIC(ours), BIC(ours)), c(logLik(theirs), AIC(theirs), BIC(theirs)))
same(summary(ours)$ratios, exp(cbind(coef(theirs), confint.default(theirs))))
stopifnot(any(grepl("odds ratio", capture.output(summary(ours)))))

fewer <- . ~ . - hormonal:size
same(anova(update(ours, fewer), ours)[2, ],
     anova(update(theirs, fewer), theirs, test = "LRT")[2, 3:5])
same(anova(ours)["factor(grade)", "Chisq"], coef(summary(theirs))["factor(grade)3", 3]^2)
same(anova(update(ours, term_tests = TRUE))$Chisq, drop1(theirs, test = "LRT")$LRT[-1])
robust <- update(ours, errors = "robust")
same(anova(update(robust, fewer), robust)$Chisq[2], anova(robust)["hormonal:size", "Chisq"])
fails(anova(ours, update(ours, subset = age > 40)), "differ in 'rows'")

same(broom::tidy(ours, exponentiate = TRUE), broom::tidy(theirs, exponentiate = TRUE))
same(broom::tidy(ours, conf.int = TRUE, conf.level = 0.9)$conf.low,
     confint.default(theirs, level = 0.9)[, 1])
shared <- c("null.deviance", "logLik", "AIC", "BIC", "deviance", "nobs")
same(broom::glance(ours)[shared], broom::glance(theirs)[shared])

means <- function(model, ...) as.data.frame(suppressMessages(emmeans::emmeans(model, ...)))
at <- list(nodes = 2, er = 50)
same(means(ours, ~ hormonal | size, at = at, type = "response"),
     means(theirs, ~ hormonal | size, at = at, type = "response"))
fails(means(ours, ~size), "does not hold the mean of 'nodes'")

formula <- relapse ~ size + age + offset(log(relapse_days))
ours <- fit(formula, family = poisson)
theirs <- glm(formula, poisson, pooled, control = exact)
same(predict(ours, new, "response"), predict(theirs, new, "response"))
at <- list(relapse_days = 365)
same(means(ours, ~size, at = at, type = "response")$rate,
     predict(theirs, data.frame(size = sort(unique(pooled$size)), age = mean(pooled$age), at),
             "response"))
same(coef(fit(age ~ size, family = Gamma("identity"))),
     coef(glm(age ~ size, Gamma("identity"), pooled, control = exact)))
fails(fit(age ~ size, family = inverse.gaussian), "'family' must be one of")

# A linear model, with a derived column.
ours <- fit(age ~ size + many, derived = list(many = ~ nodes > 3))
theirs <- lm(age ~ size + I(nodes > 3), pooled)
same(predict(ours, new, interval = "confidence"), predict(theirs, new, interval = "confidence"))
same(anova(fit(age ~ 1), ours)[2, ], anova(lm(age ~ 1, pooled), theirs)[2, c(3, 5, 6)])
same(BIC(ours), BIC(theirs))

# Hazards, and classes.
formula <- Surv(days, death) ~ age + size
ours <- fit(formula, baseline = "common", time_step = 1)
theirs <- coxph(formula, pooled)
same(predict(ours, new, "risk"), predict(theirs, new, "risk", reference = "zero"))
same(BIC(ours), BIC(theirs))
same(summary(ours)$ratios, summary(theirs)$conf.int[, -2])
same(means(ours, ~size)$emmean - means(ours, ~size)$emmean[1], c(0, coef(theirs)[-1]))
formula <- factor(size, levels = c("<=20", "20-50", ">50")) ~ age + chemo
theirs <- MASS::polr(formula, pooled, control = list(reltol = 1e-15))
same(predict(fit(formula, "ordinal"), new, "probs"), predict(theirs, new, "probs"), 1e-4)
theirs <- nnet::multinom(formula, pooled, reltol = 1e-15, trace = FALSE)
ours <- fit(formula, "multinomial")
same(predict(ours, new, "probs"), predict(theirs, new, "probs"), 1e-4)
same(predict(ours, new), predict(theirs, new))
same(anova(ours)$Df, c(2, 2))

# A result's text is never run as code.
attr(ours, "predictor")$design$variables[[1]]$variable$definition <- "quit(status = 1)"
fails(predict(ours, new), "calls quit")

# Each figure's axes hold what it shows.
covers <- function(model, which, values, axis = 1:2) {
  plot(model, which)
  ends <- par("usr")[axis]
  if (identical(axis, 1:2) && par("xlog")) ends <- 10^ends
  stopifnot(length(values) > 0, values >= ends[1], values <= ends[2])
}
ours <- fit(death ~ ns(age, df = 2) + size, "logistic", validate = "sites", thresholds = 1:5 / 10)
covers(ours, "coefficients", summary(ours)$ratios[-1, ])
covers(ours, "splines", ours$splines$points[[1]]$conf_high, 3:4)
covers(ours, "validation", ours$validation$calibration[[1]]$observed, 3:4)
covers(ours, "net_benefit", ours$net_benefit$model, 3:4)
ours <- fit(death ~ age + size, "logistic", l1_path = c(0.1, 0.01), folds = "sites")
covers(ours, "path", ours$path$l1)
ours <- fit(hormonal ~ age + size, "describe", weights = 1 + chemo)
covers(ours, NULL, ours$balance$smd)
ours <- fit(Surv(days, factor(death * (1 + relapse))) ~ chemo, "kaplan-meier", time_step = 100)
covers(ours, NULL, ours$incidence$estimate, 3:4)
covers(ours, "curves", broom::tidy(ours)$time)
