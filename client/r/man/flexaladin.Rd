\name{flexaladin}
\alias{flexaladin}
\title{Fit a Model Across Sites}
\description{
  Submits one analysis to a hub and waits for the sites' approval and the result, or fits it across
  local files. It runs the \command{flexaladin} program to do so.
}
\usage{
flexaladin(formula, model = NULL, ..., family = NULL, subset = NULL,
           weights = NULL, cluster = NULL, server = NULL, sites = NULL,
           out = NULL, program = "flexaladin")
}
\arguments{
  \item{formula}{a formula, or its text. The sites evaluate it on their own columns.}
  \item{model}{such as \code{"linear"}, \code{"logistic"}, \code{"poisson"} or \code{"cox"}. By
    default it is \code{"cox"} for an outcome of \code{Surv()}, and else \code{"linear"}.}
  \item{family}{in place of \code{model}, a family as for \code{glm}, such as \code{binomial} or
    \code{poisson("identity")}.}
  \item{\dots}{further flags of \command{flexaladin submit} or \command{flexaladin run}, with
    underscores: \code{tls = "certs/analysts/ann"}, \code{max_rounds = 50}, \code{refit = TRUE}.}
  \item{subset, weights, cluster}{as for \code{glm} and \code{coxph}, such as
    \code{subset = age > 80}; or as a string, a quoted expression or a one-sided formula. The sites
    evaluate them on their own columns, so put in a value of your session with \code{bquote}.}
  \item{server}{the hub, as \code{"HOST:PORT"} or from \code{\link{connect_hub}}.}
  \item{sites}{in place of \code{server}, a file for each site.}
  \item{out}{a folder in which to keep \file{result.json} and \file{report.html}.}
  \item{program}{the program's name or path.}
}
\value{
  A fit, as from \code{\link{read_result}}. Its warnings are issued as R warnings, and so is a
  status other than \code{"converged"} or \code{"finished"}. An analysis without a result is an
  error. \code{update} fits it again with other arguments.
}
\examples{
\dontrun{
fit <- flexaladin(disease ~ age + factor(stage), family = binomial,
                  server = "hub.example:7451", tls = "certs/analysts/ann")
summary(fit)
}
}
