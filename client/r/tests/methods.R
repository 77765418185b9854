library(flexaladin)

fit <- read_result(system.file("extdata", package = "flexaladin"))
table <- fit$coefficients
stopifnot(
  identical(names(coef(fit)), table$name),
  all.equal(unname(sqrt(diag(vcov(fit)))), table$std_error),
  all.equal(unname(confint(fit)), cbind(table$conf_low, table$conf_high)),
  identical(rownames(confint(fit, "diseases")), "diseases"),
  any(grepl("Null deviance", capture.output(summary(fit)))),
  is.null(fit$n), identical(fit$coef, table), nobs(fit) == fit$rows
)
for (method in c(fitted, residuals, weights, model.frame)) {
  stopifnot(grepl("rows stay at their sites", tryCatch(method(fit), error = conditionMessage)))
}
