# A lasting connection to a hub, and its jobs.

connect_hub <- function(server = "127.0.0.1:7451", ..., program = "flexaladin") {
  hub <- structure(list(flags = list(server = server, ...), program = program),
                   class = "flexaladin_hub")
  hub_jobs(hub)
  hub
}

print.flexaladin_hub <- function(x, ...) {
  cat("A connection to the hub at ", x$flags$server, "\n", sep = "")
  invisible(x)
}

# A job from submit_study() holds its uid, so a hub that has lost its state never gives another.
call_hub <- function(hub, command, flags = list(), job = NULL, ...) {
  if (!inherits(hub, "flexaladin_hub")) stop("'hub' must come from connect_hub()", call. = FALSE)
  flags <- as_arguments(c(hub$flags, flags, list(uid = attr(job, "uid"))))
  run_program(hub$program, c(command, sprintf("%.0f", job), flags), ...)
}

hub_jobs <- function(hub) {
  as.data.frame(jsonlite::fromJSON(call_hub(hub, "jobs", list(json = TRUE)))$jobs)
}

submit_study <- function(hub, study, ...) {
  file <- study_file(study)
  job <- as.integer(call_hub(hub, "submit", list(..., study = file, detach = TRUE)))
  jobs <- hub_jobs(hub)
  structure(job, uid = jobs$uid[jobs$id == job])
}

fetch_job <- function(hub, job, out = NULL) {
  with_results(out, function(out, ...) {
    call_hub(hub, "fetch", list(out = out, wait = TRUE), job, ...)
  })
}

cancel_job <- function(hub, job) {
  call_hub(hub, "cancel", job = job)
  invisible(job)
}
