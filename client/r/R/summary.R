# Prints a fit, and its summary.

summary.flexaladin <- function(object, ...) {
  test <- if (all(is.infinite(degrees_of(object)))) "z" else "t"
  table <- cbind(coef(object), field_of(object, "std_error"), field_of(object, "statistic"),
                 field_of(object, "p_value"))
  colnames(table) <- c("Estimate", "Std. Error", paste(test, "value"), sprintf("Pr(>|%s|)", test))
  ratios <- NULL
  if (isTRUE(nzchar(object$ratio_name))) {
    ratios <- exp(cbind(coef(object), confint(object)))
    colnames(ratios)[1] <- object$ratio_name
    ratios <- ratios[!is.na(field_of(object, "ratio")) | is.infinite(coef(object)), , drop = FALSE]
  }
  structure(list(fit = object, coefficients = table, ratios = ratios), class = "summary.flexaladin")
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
  if (NROW(x$ratios) > 0) {
    cat("\n")
    print(x$ratios, digits = digits)
  }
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
  for (name in c("groups", "summary", "random_effects", "balance", "term_tests", "ph_tests",
                 "effects", "heterogeneity", "validation", "validation_summary", "net_benefit",
                 "imputed", "log_rank")) {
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
