# Writes data from R's packages to a folder, cut into sites, and to studies.json a study of each
# with R's answers on the pooled rows. An answer is laid out as result.json is.

suppressPackageStartupMessages(library(survival))
folder <- commandArgs(TRUE)[1]
exact <- glm.control(epsilon = 1e-14, maxit = 200)
studies <- list()

# Begins a study, and gives its rows with the derived columns that use no predict().
begin <- function(name, rows, centre, ...) {
  rows$centre <- paste0("c", as.integer(factor(centre)))
  path <- file.path(folder, paste0(name, ".csv"))
  write.csv(rows, path, row.names = FALSE)
  studies[[name]] <<- list(derived = list(...))
  read.csv(path)
}

add <- function(name, model, formula, answer, ..., within = 1e-6) {
  flags <- list(name = name, model = model, formula = deparse1(formula), ...)
  studies[[length(studies)]]$analyses[[name]] <<- list(flags = flags, answer = answer,
                                                       within = within)
}

of_fit <- function(fit, covariance = vcov(fit), ...) {
  list(coefficients = data.frame(name = names(coef(fit)), estimate = unname(coef(fit)),
                                 std_error = unname(sqrt(diag(covariance)))), ...)
}

slopes <- function(f, at, step = 1e-5) {
  do.call(cbind, lapply(seq_along(at), function(k) {
    change <- replace(0 * at, k, step * max(abs(at[k]), 0.01))
    (f(at + change) - f(at - change)) / (2 * change[k])
  }))
}

# Comparing treatments.
rows <- begin("treatments", rotterdam, rotterdam$pid %% 3, p = "predict(chance)",
              w = "pmin(ifelse(chemo == 1, 1 / p, 1 / (1 - p)), 20)",
              years = "ceiling(pmin(dtime, 3652) / 365.25)", dead = "death == 1 & dtime <= 3652",
              gain = "predict(outcome, chemo = 1) - predict(outcome, chemo = 0)")
chance <- glm(chemo ~ poly(age, 2) + scale(pgr) + I(nodes %/% 3) + factor(grade), binomial, rows,
              control = exact)
add("chance", "logistic", formula(chance), of_fit(chance))
weights_at <- function(estimates) {
  p <- plogis(drop(model.matrix(chance) %*% estimates))
  pmin(ifelse(rows$chemo == 1, 1 / p, 1 / (1 - p)), 20)
}
rows <- transform(rows, w = weights_at(coef(chance)), years = ceiling(pmin(dtime, 3652) / 365.25),
                  dead = death == 1 & dtime <= 3652)

fit <- glm(death ~ chemo + meno, quasibinomial, rows, weights = w, control = exact)
robust <- sandwich::sandwich(fit)
add("weighted", "logistic", formula(fit), weights = "w", term_tests = TRUE, of_fit(
  fit, robust, errors = "robust",
  term_tests = data.frame(term = c("chemo", "meno"), statistic = (coef(fit)^2 / diag(robust))[-1],
                          row.names = NULL)
))
scores <- function(both) {
  first <- seq_along(coef(chance))
  x <- model.matrix(chance)
  z <- model.matrix(fit)
  cbind(x * drop(rows$chemo - plogis(x %*% both[first])),
        z * weights_at(both[first]) * drop(rows$death - plogis(z %*% both[-first])))
}
both <- c(coef(chance), coef(fit))
bread <- solve(slopes(function(at) colSums(scores(at)), both))
own <- -seq_along(coef(chance))
add("stacked", "logistic", formula(fit), weights = "w", errors = "stacked",
    of_fit(fit, (bread %*% crossprod(scores(both)) %*% t(bread))[own, own]))

difference <- function(x, w, variance) {
  means <- vapply(0:1, function(k) weighted.mean(x[rows$chemo == k], w[rows$chemo == k]), 0)
  diff(means) / sqrt(mean(tapply(x, rows$chemo, variance)))
}
balance_of <- function(x, variance, ...) {
  list(..., smd = difference(x, rows$w, variance),
       unweighted_smd = difference(x, rep(1, nrow(rows)), variance))
}
effective <- tapply(rows$w, rows$chemo, function(w) sum(w)^2 / sum(w^2))
add("balance", "describe", chemo ~ age + size, weights = "w", list(
  groups = data.frame(name = c("0", "1"), effective_rows = as.vector(effective)),
  balance = list(balance_of(rows$age, var, variable = "age"),
                 balance_of(rows$size == ">50", function(x) mean(x) * (1 - mean(x)),
                            variable = "size", level = ">50"))
))

steps <- summary(survfit(Surv(years, dead) ~ chemo, rows, weights = w, robust = TRUE), times = 1:10)
add("curves", "kaplan-meier", Surv(years, dead) ~ chemo, weights = "w", time_step = 1, list(
  curves = with(steps, data.frame(group = sub(".*=", "", strata), time, survival = surv,
                                  std_error = std.err))
))
fit <- coxph(Surv(years, dead) ~ chemo, rows, weights = w, robust = TRUE)
add("hazard", "cox", formula(fit), of_fit(fit), weights = "w", baseline = "common", time_step = 1)

outcome <- glm(death ~ chemo * age + log1p(nodes), binomial("probit"), rows, control = exact)
risks <- function(estimates, value) {
  pnorm(drop(model.matrix(formula(outcome), transform(rows, chemo = value)) %*% estimates))
}
means <- function(estimates) {
  each <- c(mean(risks(estimates, 0)), mean(risks(estimates, 1)))
  c(each, diff(each))
}
change <- slopes(means, coef(outcome))
errors <- sqrt(diag(change %*% vcov(outcome) %*% t(change)))
at <- means(coef(outcome))
add("outcome", "logistic", formula(outcome), link = "probit", effect_of = "chemo", list(
  effects = list(list(level = "0", mean = at[1], std_error = errors[1]),
                 list(level = "1", mean = at[2], difference = at[3], ratio = at[2] / at[1],
                      difference_std_error = errors[3]))
), within = 1e-5)
rows$gain <- risks(coef(outcome), 1) - risks(coef(outcome), 0)
add("gain", "linear", gain ~ meno, of_fit(lm(gain ~ meno, rows)), within = 1e-5)

# Survival. Every site has at least three events and three censored rows in each step.
rows <- begin("survival", flchain, seq_len(nrow(flchain)) %% 3,
              years = "pmax(ceiling(pmin(futime, 4380) / 730), 1) * 2",
              dead = "death == 1 & futime <= 4380",
              cause = "ifelse(!dead, 0, ifelse(chapter == 'Neoplasms', 1, 2))")
rows <- transform(rows, years = pmax(ceiling(pmin(futime, 4380) / 730), 1) * 2,
                  dead = death == 1 & futime <= 4380)
rows$cause <- with(rows, ifelse(!dead, 0, ifelse(chapter == "Neoplasms", 1, 2)))
formula <- Surv(years, dead) ~ age + sex + cut(flc.grp, c(0, 4, 8, 10))
for (ties in c("efron", "breslow")) {
  fit <- coxph(formula, rows, ties = ties)
  tests <- cox.zph(fit)$table
  add(ties, "cox", formula, baseline = "common", time_step = 2, ties = ties, ph_test = TRUE, of_fit(
    fit, events = fit$nevent, log_likelihood = fit$loglik[2],
    baseline = with(basehaz(fit, centered = FALSE), data.frame(time, cumulative_hazard = hazard)),
    ph_tests = data.frame(term = rownames(tests), statistic = tests[, 1], df = tests[, 2],
                          row.names = NULL)
  ))
}
fit <- coxph(Surv(years, dead) ~ age + sex + strata(centre), rows)
tests <- cox.zph(fit)$table
add("by-site", "cox", Surv(years, dead) ~ age + sex, ph_test = TRUE, time_step = 2, list(
  ph_tests = data.frame(term = rownames(tests), statistic = tests[, 1], row.names = NULL)
))
split <- survSplit(Surv(years, dead) ~ ., rows, cut = c(4, 8), episode = "period")
fit <- coxph(Surv(tstart, years, dead) ~ sex + age:factor(period), split)
add("periods", "cox", Surv(years, dead) ~ sex + age:factor(period), of_fit(fit, rows = nrow(rows)),
    baseline = "common", time_step = 2, split_at = c(4, 8))

table <- summary(survfit(Surv(years, dead) ~ sex, rows), rmean = 9)$table
add("horizon", "kaplan-meier", Surv(years, dead) ~ sex, time_step = 2, horizon = 9, list(
  groups = lapply(1:2, function(k) {
    own <- rows[rows$sex == c("F", "M")[k], ]
    limits <- poisson.test(sum(own$dead), sum(own$years))$conf.int
    list(name = own$sex[1], restricted_mean = table[k, "rmean"], rate_low = limits[1],
         restricted_mean_std_error = table[k, "se(rmean)"], rate_high = limits[2])
  })
))
steps <- summary(survfit(Surv(years, factor(cause)) ~ sex, rows), times = 1:6 * 2)
add("incidence", "kaplan-meier", Surv(years, factor(cause)) ~ sex, time_step = 2, list(
  incidence = with(steps, data.frame(group = sub(".*=", "", strata), time,
                                     cause = rep(c("1", "2"), each = length(time)),
                                     estimate = c(pstate[, -1]), std_error = c(std.err[, -1])))
))
rows$id <- seq_len(nrow(rows))
expanded <- finegray(Surv(years, factor(cause)) ~ age + sex + id, rows, etype = "1")
fit <- coxph(Surv(fgstart, fgstop, fgstatus) ~ age + sex, expanded, weights = fgwt, cluster = id)
add("fine-gray", "fine-gray", Surv(years, factor(cause)) ~ age + sex, of_fit(fit), event = "1",
    time_step = 2)

# Small sites, with start times, clusters and strata.
rows <- begin("infections", cgd, cgd$hos.cat)
formula <- Surv(tstart, tstop, status) ~ treat + age + steroids
fit <- coxph(formula, rows, cluster = id)
add("clusters", "cox", formula, of_fit(fit), baseline = "common", time_step = 1, cluster = "id")
fit <- coxph(formula, rows)
tests <- drop1(fit, test = "Chisq")[-1, ]
add("terms", "cox", formula, baseline = "common", time_step = 1, term_tests = TRUE, ph_test = TRUE,
    list(term_tests = data.frame(term = rownames(tests), statistic = tests$LRT),
         ph_tests = list(list(term = "GLOBAL", statistic = cox.zph(fit)$table["GLOBAL", 1]))))
fit <- coxph(Surv(tstart, tstop, status) ~ treat + age + strata(sex) + strata(centre), rows)
add("strata", "cox", Surv(tstart, tstop, status) ~ treat + age + strata(sex), ph_test = TRUE,
    time_step = 1,
    list(ph_tests = list(list(term = "GLOBAL", statistic = cox.zph(fit)$table["GLOBAL", 1]))))

# Prediction.
rows <- begin("prediction", nwtco, nwtco$seqno %% 4)
formula <- rel ~ factor(histol) + factor(stage) + age
risk <- numeric(nrow(rows))
for (site in unique(rows$centre)) {
  own <- rows$centre == site
  others <- glm(formula, binomial, rows[!own, ], control = exact)
  risk[own] <- predict(others, rows[own, ], "response")
}
measures <- do.call(rbind, lapply(split(cbind(rows, risk), rows$centre), function(own) {
  slope <- coef(summary(glm(rel ~ qlogis(risk), binomial, own, control = exact)))
  data.frame(site = own$centre[1], brier = mean((own$risk - own$rel)^2),
             auc_std_error = sqrt(pROC::var(pROC::roc(own$rel, own$risk, quiet = TRUE))),
             calibration_slope = slope[2, 1], calibration_slope_std_error = slope[2, 2])
}))
pooled <- metafor::rma(calibration_slope, sei = calibration_slope_std_error, data = measures,
                       control = list(threshold = 1e-12))
thresholds <- c(0.1, 0.3)
add("validation", "logistic", formula, validate = "sites", list(
  validation = `rownames<-`(measures, NULL),
  validation_summary = list(list(name = "calibration_slope", estimate = pooled$b[1]))
), within = 1e-5)
add("decisions", "logistic", formula, validate = "sites", thresholds = thresholds, list(
  net_benefit = lapply(thresholds, function(p) {
    list(threshold = p, model = mean((risk >= p) * ifelse(rows$rel == 1, 1, -p / (1 - p))))
  })
), within = 1e-5)
formula <- rel ~ factor(histol) + factor(instit) + factor(stage) + age + study
x <- model.matrix(formula, rows)[, -1]
path <- c(0.05, 0.01, 0.003, 0.0001)
of_lasso <- function(estimates, ...) {
  list(coefficients = data.frame(name = rownames(estimates), estimate = estimates[, 1],
                                 row.names = NULL), ...)
}
fit <- glmnet::cv.glmnet(x, rows$rel, family = "binomial", lambda = path, thresh = 1e-16,
                         foldid = as.integer(factor(rows$centre)))
add("path", "logistic", formula, l1_path = path, folds = "sites", standardize = TRUE, of_lasso(
  coef(fit, "lambda.min"), l1 = fit$lambda.min,
  path = data.frame(l1 = path, deviance = fit$cvm, std_error = fit$cvsd, row.names = NULL)
), within = 1e-4)
add("lasso", "logistic", formula, of_lasso(coef(fit, 0.01)), l1 = 0.01, standardize = TRUE,
    within = 1e-4)

# Imputation. Both sides draw at random, so an estimate is held to a share of its error.
set.seed(1)
rows <- transform(nwtco, histol = c("favourable", "unfavourable")[histol], stage = letters[stage])
rows$age[runif(nrow(rows)) < 0.1 + 0.4 * rows$rel] <- NA
rows$histol[runif(nrow(rows)) < 0.2] <- NA
rows$stage[runif(nrow(rows)) < 0.3 - 0.2 * rows$rel] <- NA
rows <- begin("imputation", rows, rows$seqno %% 3)
formula <- rel ~ histol + stage + age + instit
completed <- mice::mice(type.convert(rows[all.vars(formula)], as.is = FALSE), 40, printFlag = FALSE,
                        method = c("", "logreg", "polyreg", "norm", ""))
fits <- summary(mice::pool(lapply(mice::complete(completed, "all"), function(each) {
  glm(formula, binomial, each)
})))
add("imputed", "logistic", formula, impute = 60, seed = 5, within = 0.15, list(
  coefficients = with(fits, data.frame(name = as.character(term), estimate, std_error = std.error))
))

jsonlite::write_json(studies, file.path(folder, "studies.json"), auto_unbox = TRUE, digits = NA)
