# Studies: several analyses that the sites approve together, and that may build on each other.

analysis <- function(formula, model = NULL, ..., family = NULL, subset = NULL, weights = NULL,
                     cluster = NULL) {
  structure(c(analysis_flags(formula, model, family, ...), list(
    subset = for_the_sites(substitute(subset), subset),
    weights = for_the_sites(substitute(weights), weights),
    cluster = for_the_sites(substitute(cluster), cluster)
  )), class = "flexaladin_analysis")
}

study <- function(..., title = NULL, derived = NULL, labels = NULL) {
  analyses <- list(...)
  if (is.null(names(analyses)) || !all(nzchar(names(analyses))) ||
        !all(vapply(analyses, inherits, TRUE, "flexaladin_analysis"))) {
    stop("a study takes named analyses, as in main = analysis(y ~ x)", call. = FALSE)
  }
  tables <- Map(function(name, flags) {
    names(flags) <- gsub("[_.]", "-", names(flags))
    c("", "[[analysis]]", toml_keys(c(list(name = name), flags)))
  }, names(analyses), analyses)
  structure(c(toml_keys(list(`format-version` = 1, title = title)),
              if (length(derived) > 0) c("", "[derived]", toml_keys(derived)),
              if (length(labels) > 0) c("", "[labels]", toml_keys(labels)),
              unlist(tables, use.names = FALSE)), class = "flexaladin_study")
}

print.flexaladin_study <- function(x, ...) {
  writeLines(x)
  invisible(x)
}

# JSON's strings, numbers and arrays are also TOML's.
toml_keys <- function(values) {
  values <- Filter(length, as.list(values))
  if (length(values) > 0 && (is.null(names(values)) || !all(nzchar(names(values))))) {
    stop("each flag, derived column and label needs a name", call. = FALSE)
  }
  as_json <- function(value) jsonlite::toJSON(unname(value), auto_unbox = TRUE, digits = NA)
  keys <- ifelse(grepl("^[A-Za-z0-9_-]+$", names(values)), names(values),
                 vapply(names(values), as_json, ""))
  paste(keys, "=", vapply(lapply(values, as_text), as_json, ""))
}

study_file <- function(study) {
  if (!inherits(study, "flexaladin_study")) return(path.expand(study))
  file <- tempfile("study", fileext = ".toml")
  writeLines(enc2utf8(unclass(study)), file, useBytes = TRUE)
  file
}

run_study <- function(study, ..., server = NULL, sites = NULL, out = NULL, program = "flexaladin") {
  flags <- list(..., study = study_file(study))
  with_results(out, function(out, ...) run_job(c(flags, out = out), server, sites, program, ...))
}

# Calls `write(out, has_results)`, and reads the study or the single fit that it leaves in `out`.
# A study whose analyses failed only in part still gives the others.
with_results <- function(out, write) {
  if (is.null(out)) {
    out <- tempfile("flexaladin")
    on.exit(unlink(out, recursive = TRUE))
  }
  listing <- file.path(out, "study.json")
  before <- file.mtime(listing)
  is_new <- function() file.exists(listing) && !identical(file.mtime(listing), before)
  write(out, has_results = is_new)
  if (!file.exists(listing)) {
    fit <- read_result(out)
    warn_of(fit)
    return(fit)
  }
  fits <- read_study(out)
  for (name in names(fits)) warn_of(fits[[name]], paste0(name, ": "))
  fits
}

read_study <- function(path) {
  listing <- file.path(path, "study.json")
  if (!file.exists(listing)) stop("there is no file ", listing, call. = FALSE)
  status <- jsonlite::read_json(listing)
  fits <- list()
  for (each in status$analyses) {
    if (isTRUE(each$has_result)) {
      fits[[each$name]] <- read_result(file.path(path, each$name))
    } else {
      reason <- if (isTRUE(nzchar(each$error))) each$error else status$message
      warning(each$name, " has no result: ", reason, call. = FALSE)
    }
  }
  if (length(fits) == 0) stop("no analysis of the study has a result", call. = FALSE)
  fits
}
