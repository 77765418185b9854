# What R's own fits answer to.

# A list's `$` would take fit$n for the null deviance. Only R's customary fit$coef is completed.
`$.flexaladin` <- function(x, name) {
  x[[if (name %in% c("coef", "coeff")) "coefficients" else name]]
}

# R's defaults would give the result's fields of the same names, which mean other things.
fitted.flexaladin <- function(object, ...) refuse_rows("fitted values")
residuals.flexaladin <- function(object, ...) refuse_rows("residuals")
weights.flexaladin <- function(object, ...) refuse_rows("weights")
model.frame.flexaladin <- function(formula, ...) refuse_rows("model frame")

refuse_rows <- function(what) {
  stop("a fit has no ", what, ", since the rows stay at their sites; 'flexaladin predict' ",
       "applies it to a file", call. = FALSE)
}

nobs.flexaladin <- function(object, ...) {
  object$rows
}

df.residual.flexaladin <- function(object, ...) {
  object$residual_df
}

# A field of each coefficient, with NA where there is none.
field_of <- function(fit, name) {
  values <- fit$coefficients[[name]]
  if (is.null(values)) values <- rep(NA_real_, NROW(fit$coefficients))
  stats::setNames(as.numeric(values), fit$coefficients[["name"]])
}

coef.flexaladin <- function(object, ...) {
  estimates <- field_of(object, "estimate")
  infinite <- field_of(object, "infinite") %in% 1
  estimates[infinite] <- ifelse(estimates[infinite] < 0, -Inf, Inf)
  estimates
}

vcov.flexaladin <- function(object, ...) {
  covariance <- object[["covariance"]]
  if (length(covariance) == 0) {
    stop("this result has no covariance, which needs standard errors and at most 500 coefficients",
         call. = FALSE)
  }
  names <- names(coef(object))
  matrix(as.numeric(covariance), length(names), dimnames = list(names, names))
}

confint.flexaladin <- function(object, parm, level = 0.95, ...) {
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    stop("'level' must be a number between 0 and 1", call. = FALSE)
  }
  tails <- c(1 - level, 1 + level) / 2
  degrees <- if (is.null(object[["residual_df"]])) Inf else object[["residual_df"]]
  limits <- coef(object) + field_of(object, "std_error") %o% stats::qt(tails, degrees)
  colnames(limits) <- paste(format(100 * tails, trim = TRUE, scientific = FALSE, digits = 3), "%")
  if (missing(parm)) limits else limits[parm, , drop = FALSE]
}

summary.flexaladin <- function(object, ...) {
  test <- if (is.null(object[["residual_df"]])) "z" else "t"
  table <- cbind(coef(object), field_of(object, "std_error"), field_of(object, "statistic"),
                 field_of(object, "p_value"))
  colnames(table) <- c("Estimate", "Std. Error", paste(test, "value"), sprintf("Pr(>|%s|)", test))
  structure(list(fit = object, coefficients = table), class = "summary.flexaladin")
}

print.flexaladin <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  print_heading(x)
  if (NROW(x$coefficients) > 0) print(coef(x), digits = digits)
  print_findings(x, digits)
  print_notes(x)
  invisible(x)
}

print.summary.flexaladin <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  print_heading(x$fit)
  if (nrow(x$coefficients) > 0) stats::printCoefmat(x$coefficients, digits = digits, ...)
  print_findings(x$fit, digits)
  labels <- c(null_deviance = "Null deviance", deviance = "Residual deviance", aic = "AIC",
              residual_std_error = "Residual standard error", residual_df = "Degrees of freedom",
              r_squared = "R squared", dispersion = "Dispersion", theta = "Theta")
  cat("\n")
  for (name in intersect(names(labels), names(x$fit))) {
    cat(labels[[name]], ": ", format(x$fit[[name]], digits = digits + 2), "\n", sep = "")
  }
  print_notes(x$fit)
  invisible(x)
}

print_heading <- function(fit) {
  cat(fit$model, " model: ", encodeString(fit$formula), "\n",
      if (isTRUE(fit[["repeated"]])) "repeated from an earlier run: ",
      fit$status, " after ", fit$rounds, " rounds; ", NROW(fit$sites), " sites, ", fit$rows,
      " rows\n", if (NROW(fit$coefficients) > 0) "\nCoefficients:\n", sep = "")
}

# The tables that are short enough to print. The others, such as `curves`, are data frames too.
print_findings <- function(fit, digits) {
  for (name in c("groups", "summary", "random_effects", "term_tests", "heterogeneity",
                 "validation", "log_rank")) {
    if (length(fit[[name]]) == 0) next
    table <- as.data.frame(fit[[name]])
    if (!is.null(table[["levels"]])) {
      counts <- function(levels) toString(paste(levels$name, levels$count))
      table$levels <- vapply(table$levels, counts, "")
    }
    cat("\n", name, ":\n", sep = "")
    print(table[!vapply(table, is.list, TRUE)], digits = digits, row.names = FALSE)
  }
}

print_notes <- function(fit) {
  notes <- c(sprintf("The event is '%s'.", fit[["event"]]),
             sprintf("Each class is compared with '%s'.", fit[["reference_class"]]),
             sprintf("Warning: %s.", unlist(fit$warnings)))
  writeLines(encodeString(notes))
}
