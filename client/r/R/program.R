# Runs the program.

# Gives the lines that the program prints. Its log is shown as it comes, but for the rounds: it says
# whose approval a job is waiting for. A failure is an error, unless `has_results()` then holds.
run_program <- function(program, arguments, has_results = function() FALSE) {
  if (!nzchar(Sys.which(path.expand(program)))) {
    stop("cannot find the program '", program, "'; give its path as 'program'", call. = FALSE)
  }
  printed <- tempfile()
  on.exit(unlink(printed))
  words <- shQuote(c(path.expand(program), arguments, "--log-format=json"))
  log <- pipe(paste(c(words, "2>&1 >", shQuote(printed)), collapse = " "), open = "r",
              encoding = "UTF-8")
  code <- NULL
  on.exit(if (is.null(code)) close(log), add = TRUE)
  errors <- follow_log(log)
  code <- close(log)
  # Exit code 3 comes with an estimate.
  if (!code %in% (256 * c(0, 3)) && !has_results()) {
    stop(if (length(errors) > 0) paste(errors, collapse = "\n") else "the program was stopped",
         call. = FALSE)
  }
  readLines(printed, encoding = "UTF-8")
}

# Reads the log to its end, and gives its errors.
follow_log <- function(log) {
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
  errors
}

# Runs a job on a hub, or on local files. `server` is an address, or a hub from connect_hub().
run_job <- function(flags, server, sites, program, ...) {
  if (is.null(server) == is.null(sites)) {
    stop("give either 'server', for a hub, or 'sites', for local files", call. = FALSE)
  }
  if (inherits(server, "flexaladin_hub")) return(call_hub(server, "submit", flags, ...))
  flags <- c(flags, list(server = server, site = sites))
  run_program(program, c(if (is.null(server)) "run" else "submit", as_arguments(flags)), ...)
}
