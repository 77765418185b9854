# Tests of one fit's terms, and of nested fits.

anova.flexaladin <- function(object, ..., test = NULL) {
  fits <- list(object, ...)
  if (!all(vapply(fits, inherits, TRUE, "flexaladin"))) {
    stop("anova() compares fits of flexaladin alone", call. = FALSE)
  }
  if (!is.null(test)) test <- match.arg(test, c("Chisq", "LRT", "F"))
  if (length(fits) == 1) return(drop1(object))
  check_comparable(fits)
  formulas <- paste0("Model ", seq_along(fits), ": ", vapply(fits, `[[`, "", "formula"))
  sizes <- vapply(fits, function(fit) length(coef(fit)), 0)
  largest <- fits[[which.max(sizes)]]
  degrees <- c(NA, diff(sizes))
  if (!has_likelihood_tests(largest)) {
    statistics <- c(NA, unlist(Map(wald_between, fits[-length(fits)], fits[-1])))
    return(test_table(degrees, statistics, c("Wald tests", formulas)))
  }
  likelihood_table(fits, largest, degrees, formulas, test)
}

likelihood_table <- function(fits, largest, degrees, formulas, test) {
  scale <- if (largest$model == "linear") largest$residual_std_error^2 else largest$dispersion
  deviances <- vapply(fits, function(fit) {
    if (is.null(scale)) -2 * as.numeric(logLik(fit)) else fit$deviance
  }, 0)
  statistics <- c(NA, -diff(deviances)) * sign(degrees) / if (is.null(scale)) 1 else scale
  if (!identical(test, "F") && !(is.null(test) && largest$model == "linear")) {
    return(test_table(degrees, statistics, c("Likelihood-ratio tests", formulas)))
  }
  if (is.null(scale)) stop("an F test needs a model with a dispersion", call. = FALSE)
  test_table(degrees, statistics, c("F tests", formulas), largest$residual_df)
}

# The sites' own tests if the analysis asked for them, and else Wald's, which need no more rounds.
drop1.flexaladin <- function(object, ...) {
  tests <- object$term_tests
  kind <- if (length(tests) > 0 && has_likelihood_tests(object)) "Likelihood-ratio" else "Wald"
  if (length(tests) == 0) {
    terms <- droppable_terms(object)
    tests <- list(term = names(terms), df = lengths(terms),
                  statistic = vapply(terms, wald_statistic, 0, object))
  }
  heading <- paste(kind, "tests of each term, given the others")
  `rownames<-`(test_table(tests$df, tests$statistic, heading), tests$term)
}

has_likelihood_tests <- function(fit) {
  identical(fit$errors, "model") && length(fit$imputed) == 0
}

check_comparable <- function(fits) {
  for (name in c("model", "link", "rows", "subset", "weights", "errors", "cluster")) {
    if (length(unique(lapply(fits, `[[`, name))) > 1) {
      stop("the fits cannot be compared, since they differ in '", name, "'", call. = FALSE)
    }
  }
  outcomes <- lapply(fits, function(fit) formula(fit)[[2]])
  if (length(unique(outcomes)) > 1) stop("the fits have different outcomes", call. = FALSE)
  if (is.null(fits[[1]]$errors)) stop("the fits have no standard errors", call. = FALSE)
}

wald_statistic <- function(names, fit) {
  estimates <- coef(fit)[names]
  if (!all(is.finite(estimates))) return(NA_real_)
  drop(estimates %*% solve(vcov(fit)[names, names], estimates, tol = 0))
}

wald_between <- function(one, other) {
  if (length(coef(one)) > length(coef(other))) return(wald_between(other, one))
  extra <- setdiff(names(coef(other)), names(coef(one)))
  if (length(extra) == 0 || !all(names(coef(one)) %in% names(coef(other)))) {
    stop("a Wald test needs one fit's coefficients to be some of the other's", call. = FALSE)
  }
  wald_statistic(extra, other)
}

# The coefficients of each term that is in no higher one.
droppable_terms <- function(fit) {
  design <- predictor_of(fit)$design
  features <- Filter(function(feature) length(feature$parts) > 0, design$features)
  uses <- lapply(features, function(feature) vapply(feature$parts, `[[`, 0, "variable") + 1)
  is_within_another <- function(term) {
    any(vapply(uses, function(other) length(other) > length(term) && all(term %in% other), TRUE))
  }
  terms <- Filter(Negate(is_within_another), unique(uses))
  names(terms) <- vapply(terms, function(term) {
    paste(vapply(design$variables[term], function(column) name_of(column$variable), ""),
          collapse = ":")
  }, "")
  classes <- vapply(design$outcome$levels, `[[`, "", "name")
  lapply(terms, function(term) {
    names <- vapply(features[vapply(uses, identical, TRUE, term)], `[[`, "", "name")
    if (fit$model == "multinomial") names <- outer(classes, names, paste, sep = ":")
    intersect(names, names(coef(fit)))
  })
}

name_of <- function(variable) {
  switch(variable$transform, TRANSFORM_FACTOR = sprintf("factor(%s)", variable$column),
         TRANSFORM_LOG = sprintf("log(%s)", variable$column), variable$column)
}

# With `residual_degrees`, each statistic is divided by its degrees, and is an F.
test_table <- function(degrees, statistics, heading, residual_degrees = NULL) {
  tested <- ifelse(degrees == 0, NA, abs(degrees))
  if (is.null(residual_degrees)) {
    table <- data.frame(degrees, statistics, stats::pchisq(statistics, tested, lower.tail = FALSE))
    names(table) <- c("Df", "Chisq", "Pr(>Chi)")
  } else {
    ratios <- statistics / tested
    table <- data.frame(degrees, ratios,
                        stats::pf(ratios, tested, residual_degrees, lower.tail = FALSE))
    names(table) <- c("Df", "F", "Pr(>F)")
  }
  structure(table, heading = encodeString(heading), class = c("anova", "data.frame"))
}
