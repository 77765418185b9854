\name{connect_hub}
\alias{connect_hub}
\alias{hub_jobs}
\alias{submit_study}
\alias{fetch_job}
\alias{cancel_job}
\alias{print.flexaladin_hub}
\title{Connect to a Hub}
\description{
  Checks that a hub answers, and keeps its address and your certificate for later calls. The
  connection holds no socket, so it can be saved, and outlasts a restart of the hub.
}
\usage{
connect_hub(server = "127.0.0.1:7451", ..., program = "flexaladin")
hub_jobs(hub)
submit_study(hub, study, ...)
fetch_job(hub, job, out = NULL)
cancel_job(hub, job)
}
\arguments{
  \item{server, program, out}{as for \code{\link{flexaladin}}.}
  \item{\dots}{further flags, such as \code{tls = "certs/analysts/ann"}.}
  \item{hub}{from \code{connect_hub}. It also serves as the \code{server} of \code{flexaladin} and
    \code{run_study}.}
  \item{study}{from \code{\link{study}}, or the path of a study file.}
  \item{job}{a job's number.}
}
\value{
  \code{hub_jobs} gives a data frame of your jobs. \code{submit_study} gives the job's number at once.
  \code{fetch_job} waits for the job's approval and its end, and gives its fit, or a study's fits.
}
\examples{
\dontrun{
hub <- connect_hub("hub.example:7451", tls = "certs/analysts/ann")
job <- submit_study(hub, "study.toml")
fits <- fetch_job(hub, job, out = "results")
}
}
