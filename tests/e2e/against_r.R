# Compares the R package with glm and lm. Arguments: the program, a hub, and its sites' files.

library(flexaladin)
arguments <- commandArgs(TRUE)
program <- arguments[1]
files <- arguments[-(1:2)]
pooled <- do.call(rbind, lapply(files, read.csv))
same <- function(ours, theirs) stopifnot(all.equal(ours, theirs, tolerance = 1e-6))

counts <- visits ~ factor(coinsurance) + diseases + health
ours <- flexaladin(counts, "poisson", server = arguments[2], max_rounds = 30, refit = TRUE,
                   program = program)
theirs <- glm(counts, poisson, pooled, control = list(epsilon = 1e-14))
same(coef(ours), coef(theirs))
same(vcov(ours), vcov(theirs))
same(confint(ours, level = 0.9), confint.default(theirs, level = 0.9))
same(coef(summary(ours)), coef(summary(theirs)))
same(ours$null_deviance, theirs$null.deviance)
stopifnot(any(grepl("converged after", capture.output(print(ours)))))

for (formula in c(diseases ~ health * limitation, diseases ~ 1)) {
  ours <- flexaladin(formula, sites = files, program = program)
  theirs <- lm(formula, pooled)
  same(vcov(ours), vcov(theirs))
  same(confint(ours, 1), confint(theirs, 1))
  same(coef(summary(ours)), coef(summary(theirs)))
}

ours <- flexaladin(health ~ diseases + factor(deductible), "describe", sites = files,
                   subset = "visits > 0", program = program)
used <- pooled[pooled$visits > 0, ]
same(ours$summary$mean[1:4], as.vector(tapply(used$diseases, used$health, mean)))
stopifnot(any(grepl("std_dev", capture.output(print(ours), print(summary(ours))))))

# R's own ways to give a subset and weights. A variable of the session must not stand in for them.
visits <- 1:3
least <- 2
theirs <- lm(diseases ~ limitation, pooled, subset = visits > 2, weights = visits)
fit_rows <- function(...) flexaladin(diseases ~ limitation, sites = files, program = program, ...)
for (ours in list(fit_rows(subset = visits > 2, weights = visits),
                  fit_rows(subset = quote(visits > 2), weights = quote(visits)),
                  fit_rows(subset = bquote(visits > .(least)), weights = "visits"),
                  fit_rows(subset = expression(visits > 2), weights = ~visits))) {
  same(coef(ours), coef(theirs))
  same(nobs(ours), nobs(theirs))
  same(df.residual(ours), df.residual(theirs))
}
by_vector <- tryCatch(do.call(fit_rows, list(subset = rep(TRUE, 9))), error = conditionMessage)
stopifnot(grepl("no vector", by_vector))
same(nobs(fit_rows(missing = c(visits = 0), subset = visits < 9)), sum(pooled$visits %in% 1:8))
stopifnot(grepl("--l2 is given twice", tryCatch(fit_rows(l2 = 1:2), error = conditionMessage)))

# A date, a time in another zone and a factor's level, put in from the session.
stays <- data.frame(y = sin(1:90), ward = factor(c("a", "b")),
                    came = as.POSIXct("2021-03-01", tz = "UTC") + 3000 * 1:90)
stays_file <- file.path(tempdir(), "stays.csv")
write.csv(stays, stays_file, row.names = FALSE)
limit <- as.POSIXct("2021-03-04 01:00:30", tz = "Asia/Tokyo")
chosen <- bquote(as.Date(came) > .(as.Date("2021-03-01")) & came < .(limit) &
                   ward == .(stays$ward[1]))
same(coef(flexaladin(y ~ 1, subset = chosen, sites = stays_file, program = program)),
     c(`(Intercept)` = mean(stays$y[suppressWarnings(eval(chosen, stays))])))

# A level without events, in a file whose name a shell would act on.
file <- file.path(tempdir(), "it's $(here).csv")
write.csv(data.frame(y = c(rep(0:1, 10), rep(0, 10)), g = rep(c("a", "b"), c(20, 10))), file)
ours <- suppressWarnings(flexaladin(y ~ g, "logistic", sites = file, program = program))
stopifnot(coef(ours)[["gb"]] == -Inf, is.na(vcov(ours)[2, 1]), all(is.na(confint(ours, "gb"))))
same(vcov(ours)[1, 1], 0.2)

failure <- tryCatch(flexaladin(visits ~ age, server = arguments[2], program = program),
                    error = conditionMessage)
stopifnot(grepl("'age'", failure))

# A connection, and a study of which one analysis fails.
hub <- connect_hub(arguments[2], program = program)
paper <- study(
  chance = analysis(I(limitation > 0) ~ diseases + health, family = binomial),
  weighted = analysis(visits ~ I(limitation > 0), weights = w),
  broken = analysis(visits ~ age),
  title = "It's \"quoted\" \\ text", labels = c(visits = "Visits"),
  derived = list(p = ~ predict(chance), w = quote(ifelse(limitation > 0, 1 / p, 1 / (1 - p))))
)
p <- fitted(glm(I(limitation > 0) ~ diseases + health, binomial, pooled))
theirs <- lm(visits ~ I(limitation > 0), pooled, weights = 1 / ifelse(limitation > 0, p, 1 - p))
job <- submit_study(hub, paper)
for (run in c(function() fetch_job(hub, job), function() run_study(paper, server = hub),
              function() run_study(paper, sites = files, program = program))) {
  stopifnot(grepl("broken has no result.*'age'", tryCatch(run(), warning = conditionMessage)))
  fits <- suppressWarnings(run())
  same(names(fits), c("chance", "weighted"))
  same(coef(fits$weighted), coef(theirs))
}
stopifnot(job %in% hub_jobs(hub)$id)
same(coef(flexaladin(visits ~ 1, server = hub)), coef(lm(visits ~ 1, pooled)))
waiting <- submit_study(hub, study(long = analysis(visits ~ 1, rounds = 1e5)))
cancel_job(hub, waiting)
stopifnot(with(hub_jobs(hub), state[id == waiting]) == "cancelled")
