# Runs the program, and reads what it writes.

flexaladin <- function(formula, model = "linear", ..., subset = NULL, weights = NULL,
                       cluster = NULL, server = NULL, sites = NULL, out = NULL,
                       program = "flexaladin") {
  if (is.null(server) == is.null(sites)) {
    stop("give either 'server', for a hub, or 'sites', for local files", call. = FALSE)
  }
  if (!nzchar(Sys.which(program))) {
    stop("cannot find the program '", program, "'; give its path as 'program'", call. = FALSE)
  }
  if (is.null(out)) {
    out <- tempfile("flexaladin")
    on.exit(unlink(out, recursive = TRUE))
  }
  if (!is.character(formula)) formula <- deparse1(with_plain_constants(formula))
  flags <- list(..., model = model, formula = formula, server = server, site = sites, out = out,
                subset = for_the_sites(substitute(subset), subset),
                weights = for_the_sites(substitute(weights), weights),
                cluster = for_the_sites(substitute(cluster), cluster))
  run_program(program, c(if (is.null(server)) "run" else "submit", as_arguments(flags)))
  fit <- read_result(out)
  if (!is_complete(fit)) warning("the fit ended as ", fit$status, call. = FALSE)
  for (text in fit$warnings) warning(text, call. = FALSE)
  fit
}

read_result <- function(path) {
  if (dir.exists(path)) path <- file.path(path, "result.json")
  if (!file.exists(path)) stop("there is no file ", path, call. = FALSE)
  fit <- jsonlite::read_json(path, simplifyVector = TRUE)
  if (!is.list(fit) || !identical(fit[["format_version"]], 1L) || is.null(fit[["status"]])) {
    stop(path, " is not a result of format version 1", call. = FALSE)
  }
  structure(fit, class = "flexaladin")
}

is_complete <- function(fit) {
  fit$status %in% c("converged", "finished")
}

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
  if (is.expression(value)) return(vapply(value, as_text, ""))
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
    if (flag %in% c("missing", "not-missing") && !is.null(names(value))) {
      texts <- Map(paste0, ifelse(nzchar(names(value)), paste0(names(value), "="), ""), texts)
    }
    paste0("--", flag, "=", unlist(texts))
  }, names(flags), flags), use.names = FALSE)
}

# The log is shown as it comes, but for the rounds: it says whose approval a job is waiting for.
run_program <- function(program, arguments) {
  words <- shQuote(c(path.expand(program), arguments, "--log-format=json"))
  log <- pipe(paste(c(words, "2>&1 >/dev/null"), collapse = " "), open = "r", encoding = "UTF-8")
  code <- NULL
  on.exit(if (is.null(code)) close(log))
  errors <- character()
  while (length(line <- readLines(log, n = 1)) > 0) {
    entry <- if (jsonlite::validate(line)) jsonlite::parse_json(line) else list(level = "error")
    text <- if (is.null(entry$message)) line else entry$message
    if (entry$level == "error") {
      errors <- c(errors, text)
    } else if (entry$level == "warning" || startsWith(text, "job ")) {
      message(text)
    }
  }
  code <- close(log)
  # Exit code 3 comes with an estimate.
  if (!code %in% (256 * c(0, 3))) {
    stop(if (length(errors) > 0) paste(errors, collapse = "\n") else "the program was stopped",
         call. = FALSE)
  }
}
