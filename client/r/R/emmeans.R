# The methods that emmeans calls. Their names are that package's own.
# nolint start: object_name_linter.

# In place of the rows, each combination of levels with each number's pooled mean. A column whose
# mean the design does not hold is Inf, and so must be given in `at`.
recover_data.flexaladin <- function(object, data = NULL, ...) {
  predictor <- predictor_of(object)
  derived <- object$derived$name
  variables <- lapply(predictor$design$variables, function(column) {
    expression_of(column$variable, derived)
  })
  offsets <- lapply(predictor$task$formula$offsets, expression_of, derived)
  columns <- unique(unlist(lapply(c(variables, offsets), all.vars)))
  if (is.null(data)) {
    values <- lapply(stats::setNames(nm = columns), typical_values, object, variables)
    if (prod(lengths(values)) > 1e6) {
      stop("the model has too many combinations of levels; give rows as 'data'", call. = FALSE)
    }
    data <- expand.grid(values, KEEP.OUT.ATTRS = FALSE)
  }
  parts <- c(lapply(columns, as.name), lapply(offsets, function(each) call("offset", each)))
  terms <- stats::terms(eval(call("~", Reduce(function(a, b) call("+", a, b), parts, 1))))
  structure(data[columns], call = call("flexaladin", formula(object)), terms = terms,
            predictors = columns, responses = character())
}

emm_basis.flexaladin <- function(object, trms, xlev, grid, ...) {
  if (object$model %in% c("ordinal", "multinomial")) {
    stop("emmeans needs a model with one linear predictor; use predict()", call. = FALSE)
  }
  unknown <- names(grid)[vapply(grid, function(values) Inf %in% values, TRUE)]
  if (length(unknown) > 0) {
    stop("the fit does not hold the mean of '", unknown[1], "'; give its values, as in at = list(",
         unknown[1], " = ...)", call. = FALSE)
  }
  x <- model_matrix(object, grid)
  family <- list(family = if (object$model == "logistic") "binomial" else object$model,
                 link = link_of(object))
  labels <- emmeans::.std.link.labels(family, list())
  if (is_hazard_model(object)) labels$inv.lbl <- "hazard"
  list(X = x, bhat = unname(coef(object)[colnames(x)]), nbasis = matrix(NA),
       V = vcov(object)[colnames(x), colnames(x), drop = FALSE],
       dffun = function(k, dfargs) dfargs$df, dfargs = list(df = min(degrees_of(object))),
       misc = labels)
}

# nolint end

# `variables` are the expressions of the design's variables.
typical_values <- function(name, fit, variables) {
  design <- predictor_of(fit)$design
  for (k in which(vapply(variables, is_column, TRUE, name))) {
    column <- design$variables[[k]]
    levels <- vapply(column$levels, `[[`, "", "name")
    if (identical(levels, c("FALSE", "TRUE"))) return(c(FALSE, TRUE))
    if (length(levels) > 0) return(factor(levels, levels))
    numbers <- typical_numbers(design, k)
    if (length(numbers) > 0) return(numbers)
  }
  Inf
}

# Whether an expression has the values of the column itself.
is_column <- function(expression, name) {
  keeps_values <- called(expression) %in% c("factor", "as.factor", "ordered", "relevel") &&
    !"labels" %in% names(expression)
  if (keeps_values) is_column(expression[[2]], name) else identical(expression, as.name(name))
}

# The mean of the design's numeric variable `k`, which is centred on it unless the model has no
# intercept; or 0 and 1, if its variance shows that it has no other values.
typical_numbers <- function(design, k) {
  column <- design$variables[[k]]
  if (length(column$knots) > 0) {
    return(if (called(str2lang(column$variable$column)) != "ns") column$knots[[1]])
  }
  is_alone <- function(feature) length(feature$parts) == 1 && feature$parts[[1]]$variable == k - 1
  feature <- Find(is_alone, design$features)
  if (!isTRUE(feature$center != 0)) return(NULL)
  mean <- feature$center + feature$parts[[1]]$center
  if (abs(mean * (1 - mean) / feature$scale^2 - 1) < 1e-10) c(0, 1) else mean
}
