# Turns the arguments of a call into the program's flags.

# The text of an argument that the sites evaluate on their columns. It may be written as for glm(),
# or give a string, a quoted expression or a one-sided formula. `value` is not yet evaluated.
for_the_sites <- function(written, value) {
  value <- tryCatch(suppressWarnings(value), error = function(error) NA)
  is_text <- is.character(value) && length(value) == 1
  if (is.null(value) || is_text || is.language(value)) return(as_text(value))
  if (length(written) > 1 && !is.language(written)) {
    stop("subset, weights and cluster name the sites' columns, and take no vector of values",
         call. = FALSE)
  }
  as_text(written)
}

as_text <- function(value) {
  if (is.expression(value) || is.list(value)) return(lapply(value, as_text))
  if (inherits(value, "formula") && length(value) == 2) value <- value[[2]]
  if (is.language(value)) deparse1(with_plain_constants(value), backtick = TRUE) else value
}

# bquote() puts a date or a factor into a call as it is, and R would write that with structure().
with_plain_constants <- function(part) {
  if (is.call(part)) return(as.call(lapply(part, with_plain_constants)))
  if (inherits(part, "Date")) return(call("as.Date", format(unname(part))))
  if (inherits(part, "POSIXt")) {
    return(call("as.POSIXct", format(unname(as.POSIXct(part)), "%Y-%m-%d %H:%M:%OS3", tz = "UTC")))
  }
  if (is.factor(part)) as.character(part) else part
}

# max_rounds = 5 is --max-rounds=5, and a vector repeats its flag. In missing = c(age = 999), the
# name is the column's.
as_arguments <- function(flags) {
  if (!all(nzchar(names(flags)))) stop("each further argument needs a flag's name", call. = FALSE)
  unlist(Map(function(name, value) {
    if (length(value) == 0) return(NULL)
    if (name %in% c("out", "site", "test", "tls")) value <- path.expand(value)
    flag <- gsub("[_.]", "-", name)
    value <- as_text(value)
    texts <- lapply(value, function(part) {
      if (is.numeric(part)) sprintf("%.17g", part) else as.character(part)
    })
    if (flag == "bounds") texts <- lapply(texts, paste, collapse = ":")
    keyed <- c("missing", "not-missing", "derived", "label", "bounds")
    if (flag %in% keyed && !is.null(names(value))) {
      texts <- Map(paste0, ifelse(nzchar(names(value)), paste0(names(value), "="), ""), texts)
    }
    paste0("--", flag, "=", unlist(texts))
  }, names(flags), flags), use.names = FALSE)
}

# The flags `model` and `link` for a model's name, or for a family as glm() takes it. With neither,
# an outcome of Surv() gives a Cox model, and any other a linear one.
model_flags <- function(formula, model, family) {
  if (!is.null(model) && !is.null(family)) stop("give 'model' or 'family', not both", call. = FALSE)
  if (is.character(model)) return(list(model = model))
  if (is.null(family)) family <- model
  if (is.null(family)) {
    return(list(model = if (grepl("^\\s*(survival::)?Surv\\(", formula)) "cox" else "linear"))
  }
  family_flags(family)
}

family_flags <- function(family) {
  if (is.character(family)) family <- get0(family, asNamespace("stats"), "function", FALSE)
  if (is.function(family)) family <- family()
  models <- c(gaussian = "linear", binomial = "logistic", poisson = "poisson",
              quasipoisson = "quasipoisson", Gamma = "gamma")
  if (!inherits(family, "family") || !family$family %in% names(models)) {
    stop("'family' must be one of ", toString(names(models)), "; give any other as 'model'",
         call. = FALSE)
  }
  usual <- c(gaussian = "identity", binomial = "logit", poisson = "log", quasipoisson = "log",
             Gamma = "log")
  list(model = models[[family$family]],
       link = if (family$link != usual[[family$family]]) family$link)
}
