# Applies a fit to rows of the analyst's own.

# The names of the arguments are those of predict.glm().
predict.flexaladin <- function(object, newdata, type = NULL,
                               se.fit = FALSE, # nolint: object_name_linter.
                               interval = c("none", "confidence"), level = 0.95, ...) {
  if (missing(newdata)) refuse_rows("fitted values")
  rows <- as.data.frame(newdata)
  interval <- match.arg(interval)
  if (object$model %in% c("ordinal", "multinomial")) {
    if (se.fit || interval != "none") stop("classes are predicted without errors", call. = FALSE)
    return(predict_classes(object, rows, match.arg(type, c("class", "probs"))))
  }
  types <- if (is_hazard_model(object)) c("lp", "risk") else c("link", "response")
  link <- stats::make.link(if (match.arg(type, types) == types[1]) "identity" else link_of(object))
  x <- model_matrix(object, rows)
  linear <- drop(x %*% finite_coefficients(object)[colnames(x)]) + offset_of(object, rows)
  names(linear) <- rownames(rows)
  fit <- link$linkinv(linear)
  if (!se.fit && interval == "none") return(fit)
  errors <- sqrt(rowSums((x %*% vcov(object)[colnames(x), colnames(x)]) * x))
  if (interval == "confidence") {
    margin <- errors * stats::qt((1 + level) / 2, min(degrees_of(object)))
    fit <- cbind(fit, lwr = link$linkinv(linear - margin), upr = link$linkinv(linear + margin))
  }
  if (se.fit) list(fit = fit, se.fit = errors * abs(link$mu.eta(linear))) else fit
}

# An infinite estimate is taken where the rounds left it, as glm() would.
finite_coefficients <- function(fit) {
  field_of(fit, "estimate")
}

predict_classes <- function(fit, rows, type) {
  x <- model_matrix(fit, rows)
  estimates <- finite_coefficients(fit)
  classes <- vapply(predictor_of(fit)$design$outcome$levels, `[[`, "", "name")
  if (fit$model == "ordinal") {
    slopes <- utils::head(estimates, 1 - length(classes))
    cut_points <- utils::tail(estimates, length(classes) - 1)
    linear <- drop(x[, names(slopes), drop = FALSE] %*% slopes) + offset_of(fit, rows)
    inverse <- stats::make.link(link_of(fit))$linkinv
    below <- matrix(inverse(outer(-linear, cut_points, `+`)), nrow(x))
    chances <- cbind(below, 1) - cbind(0, below)
  } else {
    # The reference class has no coefficients.
    blocks <- matrix(estimates[paste0(rep(classes, each = ncol(x)), ":", colnames(x))], ncol(x))
    linear <- x %*% replace(blocks, is.na(blocks), 0)
    chances <- proportions(exp(linear - apply(linear, 1, max)), 1)
  }
  dimnames(chances) <- list(rownames(rows), classes)
  if (type == "probs") chances else factor(classes[max.col(chances, "first")], classes)
}
