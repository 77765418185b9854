# Writes two sites' files in several formats, and R's fits to their pooled rows.

library(haven)
library(survival)
set.seed(1)
n <- 160
stages <- c(none = 0, mild = 2, moderate = 9, severe = 10)
rows <- data.frame(
  x = round(rnorm(n), 2), stage = sample(stages, n, TRUE),
  zip = sample(c("01", "1", "V4"), n, TRUE),
  born = as.Date("1958-01-01") + sample(1500, n), died = rbinom(n, 1, 0.6), days = sample(300, n),
  came = as.POSIXct("2021-03-01", tz = "UTC") + sample(4 * 86400, n), trials = sample(3:9, n, TRUE),
  clock = hms::hms(sample(86399, n)), heaped = pmin(rpois(n, 1) + 2 * (runif(n) < 0.2), 5)
)
rows$left <- rows$came + sample(-4000:90000, n)
rows$left[1:20] <- rows$came[1:20] + 1:20
rows$y <- round(rows$x + rows$stage / 5 + rnorm(n), 2)
rows$share <- rbinom(n, rows$trials, plogis(rows$x)) / rows$trials
rows$rate <- rpois(n, rows$trials) / rows$trials
rows$sex <- sample(c("F", "M"), n, TRUE)
second <- seq_len(n) > n / 2
rows$share[second] <- round(rows$share[second])
rows$weight <- ifelse(second, 0, rows$trials)

declared <- transform(rows, stage = labelled(stage, stages),
                      sex = labelled(sex, c(woman = "F", man = "M")),
                      died = labelled(died, c(home = 0, elsewhere = 1)))
for (site in c("a", "b")) {
  own <- second == (site == "b")
  write_dta(declared[own, !names(rows) %in% c("clock", "sex")], paste0(site, ".dta"))
  write_sav(declared[own, ], paste0(site, ".sav"))
  write_xpt(rows[own, ], paste0(site, ".xpt"))
  write_sas(rows[own, ], paste0(site, ".sas7bdat"))
  write.csv(rows[own, ], paste0(site, ".csv"), row.names = FALSE)
}

rows$site <- second
rows$named <- factor(rows$stage, stages, names(stages), ordered = TRUE)
noon <- as.POSIXct("2021-03-02 12:00:30", tz = "UTC")
periods <- as.Date(c("1958-01-01", "1960-01-01", "1961-01-01", "1963-01-01"))
fits <- list(
  labels = lm(y ~ x + factor(stage), rows),
  codes = lm(y ~ x + stage, rows),
  from_moderate = lm(y ~ x, rows, named >= "moderate"),
  reference = lm(y ~ relevel(factor(stage), "9"), rows),
  emptied = lm(y ~ relevel(factor(stage), "10"), rows, stage < 10),
  ordinal = MASS::polr(named ~ y, rows, Hess = TRUE, control = list(reltol = 1e-14)),
  sex = lm(y ~ sex, rows),
  text = lm(y ~ zip, rows),
  listed = lm(y ~ factor(zip, levels = c("1", "01")), rows),
  characters = lm(y ~ as.character(stage), rows),
  date = lm(y ~ born, rows),
  periods = lm(y ~ cut(born, periods), rows),
  date_time = lm(y ~ came, rows),
  clock = lm(y ~ as.numeric(clock), rows, clock > hms::hms(0, 30, 8)),
  afternoon = lm(y ~ I(left > came), rows, came > noon),
  hours = lm(y ~ as.numeric(difftime(left, came, units = "hours")), rows),
  stay = coxph(Surv(as.numeric(left - came), died) ~ x + strata(site), rows, subset = left > came),
  calendar = coxph(Surv(as.numeric(came - noon, units = "secs"),
                        as.numeric(left - noon, units = "secs"), died) ~ x + strata(site),
                   rows[rows$left > rows$came, ]),
  event = glm(died ~ x, binomial, rows, epsilon = 1e-12),
  share = glm(share ~ x, binomial, rows, trials, epsilon = 1e-12),
  rate = suppressWarnings(glm(rate ~ x, poisson, rows, trials)),
  weights = lm(y ~ x, rows, weights = weight),
  heaped = lm(y ~ splines::ns(heaped, knots = c(1, 1, 2, 3), Boundary.knots = c(0, 5)), rows)
)
answers <- lapply(fits, function(fit) {
  list(estimates = I(unname(c(coef(fit), fit$zeta))), errors = I(unname(sqrt(diag(vcov(fit))))),
       log_likelihood = as.numeric(logLik(fit)))
})
answers$medians <- lapply(rows[c("born", "came", "clock")], function(x) median(as.numeric(x)))
jsonlite::write_json(answers, "answers.json", auto_unbox = TRUE, digits = NA)
