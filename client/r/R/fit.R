# Fits one analysis, and reads its result.

flexaladin <- function(formula, model = NULL, ..., family = NULL, subset = NULL, weights = NULL,
                       cluster = NULL, server = NULL, sites = NULL, out = NULL,
                       program = "flexaladin") {
  if (is.null(out)) {
    out <- tempfile("flexaladin")
    on.exit(unlink(out, recursive = TRUE))
  }
  flags <- c(analysis_flags(formula, model, family, ...), list(
    out = out,
    subset = for_the_sites(substitute(subset), subset),
    weights = for_the_sites(substitute(weights), weights),
    cluster = for_the_sites(substitute(cluster), cluster)
  ))
  run_job(flags, server, sites, program)
  fit <- read_result(out)
  fit$call <- match.call()
  warn_of(fit)
  fit
}

analysis_flags <- function(formula, model, family, ...) {
  if (!is.character(formula)) formula <- deparse1(with_plain_constants(formula))
  c(list(..., formula = formula), model_flags(formula, model, family))
}

warn_of <- function(fit, prefix = "") {
  if (!is_complete(fit)) warning(prefix, "the fit ended as ", fit$status, call. = FALSE)
  for (text in fit$warnings) warning(prefix, text, call. = FALSE)
}

read_result <- function(path) {
  if (dir.exists(path)) path <- file.path(path, "result.json")
  if (!file.exists(path)) stop("there is no file ", path, call. = FALSE)
  fit <- jsonlite::read_json(path, simplifyVector = TRUE)
  if (!is.list(fit) || !identical(fit[["format_version"]], 1L) || is.null(fit[["status"]])) {
    stop(path, " is not a result of format version 1", call. = FALSE)
  }
  structure(fit, class = "flexaladin", predictor = jsonlite::read_json(path)[["predictor"]])
}

is_complete <- function(fit) {
  fit$status %in% c("converged", "finished")
}
