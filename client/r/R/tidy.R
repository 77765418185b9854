# The methods that broom, gtsummary and modelsummary call. Their names are those packages' own.
# nolint start: object_name_linter.

tidy.flexaladin <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, ...) {
  if (x$model == "kaplan-meier") return(tidy_curves(x))
  if (x$model == "describe") return(x$summary)
  scale <- if (exponentiate) exp else identity
  table <- data.frame(term = names(coef(x)), estimate = scale(coef(x)),
                      std.error = field_of(x, "std_error"), statistic = field_of(x, "statistic"),
                      p.value = field_of(x, "p_value"), row.names = NULL)
  if (conf.int) table[c("conf.low", "conf.high")] <- unname(scale(confint(x, level = conf.level)))
  as_tibble_if_installed(table)
}

glance.flexaladin <- function(x, ...) {
  likelihood <- tryCatch(logLik(x), error = function(error) NULL)
  measures <- list(
    r.squared = x$r_squared, sigma = x$residual_std_error, null.deviance = x$null_deviance,
    logLik = c(likelihood), AIC = x$aic, BIC = if (!is.null(likelihood)) stats::BIC(likelihood),
    deviance = x$deviance, df.residual = x$residual_df, nevent = x$events, nobs = x$rows,
    sites = NROW(x$sites)
  )
  as_tibble_if_installed(as.data.frame(Filter(Negate(is.null), measures)))
}

# nolint end

tidy_curves <- function(fit) {
  fields <- c(time = "time", n.risk = "at_risk", n.event = "events", n.censor = "censored",
              estimate = "survival", std.error = "std_error", conf.high = "conf_high",
              conf.low = "conf_low", strata = "group")
  fields <- fields[fields %in% names(fit$curves)]
  as_tibble_if_installed(stats::setNames(as.data.frame(fit$curves)[fields], names(fields)))
}

as_tibble_if_installed <- function(table) {
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table) else table
}
