# Rebuilds a fit's model matrix for rows of the analyst's own, from the design in its result.

# All that an expression of a result may call. The text came from a hub, so nothing else is run.
allowed_calls <- c(
  "(", "+", "-", "*", "/", "^", "%%", "%/%", ":", "%in%", "==", "!=", "<", "<=", ">", ">=", "&",
  "|", "!", "I", "c", "seq", "log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "round",
  "floor", "ceiling", "plogis", "qlogis", "pmin", "pmax", "is.na", "ifelse", "as.numeric",
  "as.double", "as.integer", "as.character", "as.Date", "as.POSIXct", "difftime", "factor",
  "as.factor", "as_factor", "ordered", "as.ordered", "relevel", "cut", "ns", "poly", "scale"
)

called <- function(expression) {
  if (is.call(expression)) deparse1(expression[[1]]) else ""
}

# A derived column stands in a definition as derived(NAME = EXPRESSION). One that is in `columns`
# stays a name, and any other is written out.
with_derived_columns <- function(expression, columns) {
  if (!is.call(expression)) return(expression)
  if (called(expression) == "derived") {
    name <- names(expression)[2]
    return(if (name %in% columns) as.name(name) else with_derived_columns(expression[[2]], columns))
  }
  if (called(expression) == "predict") {
    stop("the model uses ", deparse1(expression), "; give it a name in 'derived', and put a ",
         "column of that name in the new rows", call. = FALSE)
  }
  if (!called(expression) %in% allowed_calls) {
    stop("the result calls ", called(expression), "(), which no analysis can", call. = FALSE)
  }
  expression[-1] <- lapply(expression[-1], with_derived_columns, columns)
  expression
}

# For ns(), poly() and scale() it is their first argument, since the design has their knots.
expression_of <- function(variable, columns) {
  text <- if (isTRUE(nzchar(variable$definition))) variable$definition
  if (is.null(text) && variable$transform == "TRANSFORM_EXPRESSION") text <- variable$column
  if (is.null(text)) {
    name <- as.name(variable$column)
    return(if (variable$transform == "TRANSFORM_LOG") call("log", name) else name)
  }
  expression <- with_derived_columns(str2lang(text), columns)
  if (!called(expression) %in% c("ns", "poly", "scale")) return(expression)
  match.call(function(x, ...) NULL, expression)$x
}

values_of <- function(variable, rows) {
  expression <- expression_of(variable, names(rows))
  lacking <- setdiff(all.vars(expression), names(rows))
  if (length(lacking) > 0) stop("the new rows have no column '", lacking[1], "'", call. = FALSE)
  # The levels are the design's, so these need not find their own in the few new rows.
  as_they_are <- function(x, ...) x
  functions <- list(plogis = stats::plogis, qlogis = stats::qlogis, relevel = as_they_are,
                    as_factor = as_they_are)
  rep(eval(expression, rows, list2env(functions, parent = baseenv())), length.out = nrow(rows))
}

# The position of each value among the column's levels.
level_of <- function(values, column) {
  spellings <- lapply(column$levels, function(level) {
    unlist(c(level$name, level$spellings, level$codes))
  })
  positions <- rep(seq_along(spellings), lengths(spellings))
  found <- match(as.character(values), unlist(spellings))
  if (is.numeric(values)) {
    numbers <- suppressWarnings(as.numeric(unlist(spellings)))
    found[is.na(found)] <- match(values[is.na(found)], numbers, incomparables = NA)
  }
  new <- values[is.na(found) & !is.na(values)]
  if (length(new) > 0) {
    stop("'", column$variable$column, "' has the new level '", new[1], "'", call. = FALSE)
  }
  positions[found]
}

basis_of <- function(values, column) {
  knots <- unlist(column$knots)
  kind <- called(str2lang(column$variable$column))
  if (kind == "ns") {
    ends <- c(1, length(knots))
    if (all(is.na(values))) return(matrix(NA_real_, length(values), length(knots) - 1))
    return(splines::ns(values, knots = knots[-ends], Boundary.knots = knots[ends]))
  }
  centres <- knots[seq_len(length(knots) %/% 2)]
  norms <- knots[-seq_along(centres)]
  basis <- stats::poly(values, degree = length(centres), simple = TRUE,
                       coefs = list(alpha = centres, norm2 = c(1, norms)))
  if (kind == "scale") basis * sqrt(norms[1] - 1) else basis
}

# A column for each level, or for each function of a basis, or else one for the number.
columns_of <- function(column, rows) {
  values <- values_of(column$variable, rows)
  if (length(column$levels) > 0) {
    return(diag(length(column$levels))[level_of(values, column), , drop = FALSE])
  }
  if ((is.character(values) || is.factor(values)) && !all(is.na(values))) {
    stop("'", column$variable$column, "' is a number in the model, and not in the new rows",
         call. = FALSE)
  }
  values <- as.numeric(values)
  if (length(column$knots) > 0) basis_of(values, column) else cbind(values)
}

# The result's Predictor as plain lists, whatever shape jsonlite would simplify it to.
predictor_of <- function(fit) {
  predictor <- attr(fit, "predictor")
  if (length(predictor$design$features) == 0 || NROW(fit$coefficients) == 0) {
    stop("this result has no model with coefficients", call. = FALSE)
  }
  predictor
}

model_matrix <- function(fit, rows) {
  design <- predictor_of(fit)$design
  columns <- lapply(design$variables, columns_of, rows)
  features <- lapply(design$features, function(feature) {
    parts <- lapply(feature$parts, function(part) columns[[part$variable + 1]][, part$level + 1])
    Reduce(`*`, parts, rep(1, nrow(rows)))
  })
  names <- vapply(design$features, `[[`, "", "name")
  all <- matrix(unlist(features), nrow(rows), length(names), dimnames = list(rownames(rows), names))
  all[, !names %in% unlist(fit$left_out), drop = FALSE]
}

offset_of <- function(fit, rows) {
  Reduce(`+`, lapply(predictor_of(fit)$task$formula$offsets, values_of, rows), 0)
}

link_of <- function(fit) {
  if (!is.null(fit$link)) return(fit$link)
  switch(fit$model, linear = "identity", logistic = "logit", ordinal = "logit", "log")
}
