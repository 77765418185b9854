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
  stop("a fit has no ", what, ", since the rows stay at their sites; predict() applies it to ",
       "rows of your own", call. = FALSE)
}

nobs.flexaladin <- function(object, ...) {
  object$rows
}

df.residual.flexaladin <- function(object, ...) {
  object$residual_df
}

formula.flexaladin <- function(x, ...) {
  written <- str2lang(x$formula)
  if (!is.call(written) || !identical(written[[1]], quote(`~`))) {
    stop("this result has no formula", call. = FALSE)
  }
  eval(written, globalenv())
}

# AIC() and BIC() rest on this. As in R, a Cox model counts its events.
logLik.flexaladin <- function(object, ...) {
  if (is.null(object$log_likelihood) || is.null(object$aic)) {
    stop("this result has no log likelihood", call. = FALSE)
  }
  count <- if (is_hazard_model(object) && !is.null(object$events)) object$events else object$rows
  structure(object$log_likelihood, df = round(object$aic / 2 + object$log_likelihood),
            nobs = count, class = "logLik")
}

is_hazard_model <- function(fit) {
  fit$model %in% c("cox", "fine-gray")
}

# Of each coefficient's test: Inf for a normal one.
degrees_of <- function(fit) {
  degrees <- field_of(fit, "df")
  replace(degrees, is.na(degrees), if (is.null(fit$residual_df)) Inf else fit$residual_df)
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
  quantiles <- outer(degrees_of(object), tails, function(degrees, tail) stats::qt(tail, degrees))
  limits <- coef(object) + field_of(object, "std_error") * quantiles
  colnames(limits) <- paste(format(100 * tails, trim = TRUE, scientific = FALSE, digits = 3), "%")
  if (missing(parm)) limits else limits[parm, , drop = FALSE]
}
