# Writes data from R's packages to a folder, cut into sites, and R's answer to each kind of
# analysis on the pooled rows to cases.json. An answer is laid out as result.json is.

suppressPackageStartupMessages({
  library(survival)
  library(splines)
})
folder <- commandArgs(TRUE)[1]
cases <- list()
exact <- glm.control(epsilon = 1e-14, maxit = 200)

save_sites <- function(name, rows, centre) {
  rows$centre <- paste0("c", as.integer(factor(centre)))
  path <- file.path(folder, paste0(name, ".csv"))
  write.csv(rows, path, row.names = FALSE)
  structure(read.csv(path), file = basename(path))
}

add <- function(name, rows, model, formula, answer, ..., within = 1e-6, predictions = NULL) {
  if (!is.character(formula)) formula <- deparse1(formula)
  cases[[name]] <<- list(file = attr(rows, "file"), answer = answer, within = within,
                         flags = list(model = model, formula = formula, ...))
  cases[[name]]$predictions <<- unname(predictions)
}

estimates <- function(values, covariance) {
  data.frame(name = names(values), estimate = unname(values),
             std_error = unname(sqrt(diag(as.matrix(covariance)))))
}

of_glm <- function(fit, covariance = vcov(fit), ...) {
  measures <- list(deviance = fit$deviance, null_deviance = fit$null.deviance, aic = fit$aic)
  c(list(rows = nobs(fit), coefficients = estimates(coef(fit), covariance), ...,
         covariance = unname(covariance)), Filter(Negate(is.na), measures))
}

term_tests <- function(table, statistic = table[[ncol(table) - 1]]) {
  data.frame(term = rownames(table), statistic, df = table[[1]], p_value = table[[ncol(table)]],
             row.names = NULL)[-1, ]
}

wald_tests <- function(fit, terms) {
  covariance <- sandwich::sandwich(fit)
  unname(Map(function(term, own) {
    estimates <- coef(fit)[own]
    list(term = term, df = length(own),
         statistic = drop(estimates %*% solve(covariance[own, own], estimates)))
  }, names(terms), terms))
}

births <- save_sites("births", MASS::birthwt, seq_len(189) %% 3)
absences <- save_sites("absences", MASS::quine, MASS::quine$Age)
housing <- save_sites("housing", MASS::housing, MASS::housing$Type)
cancers <- save_sites("cancers", esoph, esoph$tobgp)
liver <- save_sites("liver", pbc, pbc$id %% 4)
infections <- save_sites("infections", cgd, cgd$hos.cat)
transplants <- save_sites("transplants", jasa, seq_len(103) %% 2)
sleep <- with(lme4::sleepstudy, save_sites("sleep", lme4::sleepstudy, as.integer(Subject) %% 3))
dye <- with(lme4::Dyestuff2, save_sites("dye", lme4::Dyestuff2, as.integer(Batch) %% 2))
ticks <- save_sites("ticks", lme4::grouseticks, as.integer(lme4::grouseticks$BROOD) %% 4)
herds <- save_sites("herds", lme4::cbpp, as.integer(lme4::cbpp$herd) %% 3)
bacteria <- save_sites("bacteria", MASS::bacteria, MASS::bacteria$trt)

# Rows and terms.
for (formula in c(
  I(bwt < 2500) ~ (age + smoke + ht)^2 - smoke:ht + I(lwt / 10) + log1p(ptl),
  low ~ (age + lwt):as.factor(race) + pmin(ftv, 2) + I(round(sqrt(lwt) / 2) %in% 5:6),
  low ~ relevel(factor(race), ref = "2") + cut(age, c(-Inf, 20, 25.5, Inf), right = FALSE),
  low ~ factor(race, levels = c(3, 1), labels = c("other", "white")) + abs(age - 25),
  low ~ I((age - 25) %% 4) + I((age - 25) %/% 4) + floor(-lwt / 50) + ceiling(lwt / 70),
  low ~ plogis(age / 10 - 2) + qlogis(lwt / 300) + cut(lwt, seq(50, 250, by = 100)),
  low ~ poly(age, 3) + smoke * scale(lwt),
  low ~ smoke * ns(lwt, knots = c(110, 140), Boundary.knots = c(95, 200))
)) {
  fit <- glm(formula, binomial, births, control = exact)
  add(paste0("terms-", length(cases)), births, "logistic", formula, of_glm(fit),
      predictions = if (nobs(fit) == nrow(births)) fitted(fit))
}
formula <- log(bwt / 1000) ~ age + smoke + offset(lwt / 1000)
fit <- lm(formula, births, subset = race != 2 & !(ht == 1), weights = ifelse(ftv > 2, 0, 1 + ptl))
add("weights", births, "linear", formula, subset = "race != 2 & !(ht == 1)",
    weights = "ifelse(ftv > 2, 0, 1 + ptl)",
    list(rows = nobs(fit), coefficients = estimates(coef(fit), vcov(fit)), aic = AIC(fit),
         residual_std_error = sigma(fit)))
fit <- lm(bwt ~ age + factor(race) * smoke, births, weights = lwt)
add("linear", births, "linear", formula(fit), weights = "lwt", errors = "robust",
    term_tests = TRUE,
    list(coefficients = estimates(coef(fit), sandwich::sandwich(fit)),
         r_squared = summary(fit)$r.squared,
         term_tests = wald_tests(fit, list(age = 2, `factor(race):smoke` = 6:7))))
add("linear-terms", births, "linear", formula(fit), weights = "lwt", term_tests = TRUE,
    list(term_tests = with(list(table = drop1(fit, test = "Chisq")),
                           term_tests(table, 189 * log(table$RSS / table$RSS[1])))))
formula <- Surv(as.Date(fu.date) - as.Date(accept.dt), fustat) ~ surgery +
  I(as.Date(accept.dt) >= "1971-01-01") + I((as.Date(accept.dt) - as.Date(birth.dt)) / 365.25)
fit <- coxph(update(formula, . ~ . + strata(centre)), transplants)
add("dates", transplants, "cox", formula, list(coefficients = estimates(coef(fit), vcov(fit))))

# Links and dispersion.
for (link in c("probit", "cloglog", "log", "identity")) {
  fit <- glm(low ~ smoke + ui + I(lwt > 120), binomial(link), births, control = exact,
             mustart = rep(0.3, 189))
  add(link, births, "logistic", formula(fit), of_glm(fit), link = link, within = 1e-5,
      predictions = fitted(fit))
}
formula <- cbind(ncases, ncontrols) ~ agegp + alcgp
fit <- glm(formula, binomial, cancers, control = exact)
add("trials", cancers, "logistic", formula, of_glm(fit))
formula <- Days ~ Eth + Sex + Lrn
fit <- glm(formula, poisson("identity"), absences, control = exact)
add("additive-counts", absences, "poisson", formula, of_glm(fit), link = "identity")
fit <- glm(formula, quasipoisson, absences, control = exact)
add("quasipoisson", absences, "quasipoisson", formula, term_tests = TRUE,
    of_glm(fit, dispersion = summary(fit)$dispersion,
           term_tests = term_tests(drop1(fit, test = "LRT"))))
fit <- MASS::glm.nb(formula, absences, control = exact)
# The fit's own error of theta is from before its last step.
shape <- MASS::theta.ml(fit$y, fitted(fit), limit = 99, eps = 1e-12)
add("negative-binomial", absences, "negative-binomial", formula, term_tests = TRUE,
    of_glm(fit, theta = fit$theta,
           theta_std_error = attr(shape, "SE"),
           term_tests = term_tests(drop1(fit, test = "LRT"))))
add("negative-binomial-robust", absences, "negative-binomial", formula, errors = "robust",
    of_glm(fit, sandwich::sandwich(fit)), predictions = fitted(fit))
for (link in c("log", "identity")) {
  fit <- glm(bili ~ sex + edema, Gamma(link), liver, control = exact)
  add(paste0("gamma-", link), liver, "gamma", formula(fit), link = link, within = 1e-5,
      of_glm(fit, dispersion = summary(fit)$dispersion))
}
fit <- glm(bwt ~ lwt + smoke, gaussian("log"), births, control = exact)
add("linear-log", births, "linear", formula(fit), of_glm(fit), link = "log")

# Ordered and unordered levels. Both of R's fits stop sooner than glm's.
formula <- factor(Sat, levels = c("Low", "Medium", "High")) ~ Infl + Type + Cont
for (link in c("logit", "probit", "cloglog")) {
  fit <- MASS::polr(formula, housing, weights = Freq, Hess = TRUE, control = list(reltol = 1e-15),
                    method = if (link == "logit") "logistic" else link)
  null <- update(fit, . ~ 1)
  add(paste0("ordinal-", link), housing, "ordinal", formula, weights = "Freq", link = link,
      list(coefficients = estimates(c(coef(fit), fit$zeta), vcov(fit)), aic = AIC(fit),
           null_deviance = deviance(null)), within = 1e-4, predictions = fitted(fit))
}
fit <- MASS::polr(factor(stage) ~ I(age / 10) + sex, liver, Hess = TRUE,
                  control = list(reltol = 1e-15))
add("ordinal-robust", liver, "ordinal", formula(fit), errors = "robust", term_tests = TRUE,
    list(coefficients = estimates(c(coef(fit), fit$zeta), sandwich::sandwich(fit)),
         term_tests = wald_tests(fit, list(`I(age/10)` = 1, sex = 2))), within = 1e-4)
add("ordinal-terms", liver, "ordinal", formula(fit), term_tests = TRUE,
    list(term_tests = term_tests(drop1(fit, test = "Chisq"))), within = 1e-4)
fit <- nnet::multinom(Sat ~ Infl + Cont, housing, weights = Freq, reltol = 1e-15, trace = FALSE)
values <- setNames(c(t(coef(fit))), rownames(vcov(fit)))
add("multinomial", housing, "multinomial", formula(fit), weights = "Freq",
    list(coefficients = estimates(values, vcov(fit)), deviance = deviance(fit)), within = 1e-4)

# Random intercepts.
of_mixed <- function(fit, ...) {
  list(coefficients = estimates(lme4::fixef(fit), vcov(fit)), ...,
       random_effects = data.frame(group = names(fit@flist), groups = unname(lme4::ngrps(fit)),
                                   std_dev = sqrt(unname(unlist(lme4::VarCorr(fit))))))
}
fit <- lme4::lmer(Reaction ~ Days + (1 | Subject), sleep, REML = FALSE, weights = 1 + Days)
add("mixed-linear", sleep, "linear", formula(fit), weights = "1 + Days", term_tests = TRUE,
    of_mixed(fit, aic = AIC(fit), residual_std_error = sigma(fit),
             term_tests = term_tests(drop1(fit, test = "Chisq"))), within = 1e-4)
fit <- suppressMessages(lme4::lmer(Yield ~ 1 + (1 | Batch), dye, REML = FALSE))
add("mixed-without-variance", dye, "linear", formula(fit), of_mixed(fit, aic = AIC(fit)))
quadrature <- function(formula, rows, family) {
  control <- lme4::glmerControl("bobyqa", tolPwrss = 1e-12)
  lme4::glmer(formula, rows, family, nAGQ = 50, control = control)
}
fit <- quadrature(TICKS ~ factor(YEAR) + I(cHEIGHT / 100) + (1 | BROOD), ticks, poisson)
add("mixed-counts", ticks, "poisson", formula(fit), of_mixed(fit), within = 1e-3)
fit <- quadrature(cbind(incidence, size - incidence) ~ period + (1 | herd), herds, binomial)
add("mixed-trials", herds, "logistic", formula(fit), of_mixed(fit), within = 1e-3,
    predictions = predict(fit, re.form = NA, type = "response"))
fit <- quadrature(I(y == "y") ~ trt + I(week > 2) + (1 | ID), bacteria, binomial)
add("mixed-events", bacteria, "logistic", formula(fit), of_mixed(fit, aic = AIC(fit)),
    within = 1e-3)

# Survival, and clusters.
of_cox <- function(fit, ...) {
  list(coefficients = estimates(coef(fit), vcov(fit)), log_likelihood = fit$loglik[2], ...)
}
formula <- Surv(tstart, tstop, status) ~ treat + age + strata(enum > 1)
stratified <- update(formula, . ~ . + strata(centre))
fit <- coxph(stratified, infections, cluster = id, weights = weight / 40)
add("cox-intervals", infections, "cox", formula, of_cox(fit), cluster = "id",
    weights = "weight / 40")
fit <- coxph(Surv(round(time / 365), status == 2) ~ age + factor(edema) + strata(centre), liver,
             weights = albumin)
add("cox-weights", liver, "cox", Surv(round(time / 365), status == 2) ~ age + factor(edema),
    of_cox(fit, errors = "robust"), weights = "albumin")
fit <- coxph(Surv(time, status == 2) ~ age + factor(edema) + strata(centre), liver)
add("cox-terms", liver, "cox", Surv(time, status == 2) ~ age + factor(edema), term_tests = TRUE,
    of_cox(fit, term_tests = term_tests(drop1(fit, ~ age + factor(edema), test = "Chisq"))))
fit <- glm(I(y == "y") ~ week + hilo, binomial("probit"), bacteria, control = exact)
add("clusters", bacteria, "logistic", formula(fit), link = "probit", cluster = "ID",
    of_glm(fit, sandwich::vcovCL(fit, ~ID, type = "HC0"), clusters = 50))

monthly <- transform(liver, time = ceiling(time / 30) * 30)
formula <- Surv(time, status == 2) ~ edema
fit <- survfit(formula, monthly)
steps <- summary(fit, times = seq(30, 3000, 30))
test <- survdiff(formula, monthly)
add("curves", liver, "kaplan-meier", formula, time_step = 30, list(
  log_rank = list(statistic = test$chisq, df = 2, p_value = test$pvalue),
  groups = data.frame(name = c("0", "0.5", "1"), median = unname(quantile(fit, 0.5)$quantile)),
  curves = with(steps, data.frame(group = sub(".*=", "", strata), time, at_risk = n.risk,
                                  events = n.event, survival = surv, std_error = std.err,
                                  conf_low = lower, conf_high = upper))
))

# The table. Its quartiles are checked apart, since they are near and not exact.
treated <- liver[!is.na(liver$trt), ]
cells <- expand.grid(group = c("1", "2"), variable = c("age", "chol", "platelet", "sex"),
                     stringsAsFactors = FALSE)
add("table", liver, "describe", trt ~ age + chol + platelet + sex, list(
  rows = nrow(treated),
  summary = unname(Map(function(group, variable) {
    values <- treated[treated$trt == group, variable]
    cell <- list(variable = variable, group = group, missing = sum(is.na(values)))
    if (is.character(values)) {
      counts <- table(values)
      return(c(cell, list(levels = data.frame(name = names(counts), count = c(counts),
                                              row.names = NULL))))
    }
    c(cell, mean = mean(values, na.rm = TRUE), std_dev = sd(values, na.rm = TRUE))
  }, cells$group, cells$variable))
))

# The sites, one at a time and all but one.
formula <- Days ~ Eth + Sex
own <- do.call(rbind, lapply(split(absences, absences$centre), function(rows) {
  fit <- glm(formula, quasipoisson, rows, control = exact)
  cbind(site = rows$centre[1], estimates(coef(fit), vcov(fit)))
}))
rownames(own) <- NULL
add("per-site", absences, "quasipoisson", formula, per_site = TRUE, within = 1e-5, list(
  per_site = own,
  heterogeneity = lapply(unique(own$name), function(name) {
    fit <- metafor::rma(estimate, sei = std_error, data = own[own$name == name, ],
                        control = list(threshold = 1e-12, maxiter = 1000))
    list(name = name, estimate = fit$b[1], std_error = fit$se, tau2 = fit$tau2, q = fit$QE,
         q_p_value = fit$QEp, i2 = fit$I2)
  })
))
without_each <- function(rows, measure) {
  lapply(sort(unique(rows$centre)), function(site) {
    c(site = site, measure(rows[rows$centre != site, ], rows[rows$centre == site, ]))
  })
}
formula <- low ~ lwt + smoke + factor(race)
add("validation", births, "logistic", formula, validate = "sites", list(
  validation = without_each(births, function(others, own) {
    z <- predict(glm(formula, binomial, others, control = exact), own)
    list(rows = nrow(own), auc = concordance(own$low ~ z)$concordance,
         accuracy = mean((z > 0) == own$low), expected = mean(plogis(z)),
         calibration_intercept = coef(glm(own$low ~ offset(z), binomial, control = exact))[[1]],
         calibration_slope = coef(glm(own$low ~ z, binomial, control = exact))[[2]])
  })
))
add("validation-cox", infections, "cox", Surv(tstart, tstop, status) ~ treat + age,
    validate = "sites", list(validation = without_each(infections, function(others, own) {
      fit <- coxph(Surv(tstart, tstop, status) ~ treat + age + strata(centre), others)
      z <- drop(model.matrix(~ treat + age, own)[, -1] %*% coef(fit))
      times <- with(own, Surv(tstart, tstop, status))
      list(concordance = concordance(times ~ z, reverse = TRUE)$concordance,
           calibration_slope = coef(coxph(times ~ z))[[1]])
    })))

jsonlite::write_json(cases, file.path(folder, "cases.json"), auto_unbox = TRUE, digits = NA)
