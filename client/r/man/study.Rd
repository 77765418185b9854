\name{study}
\alias{study}
\alias{analysis}
\alias{run_study}
\alias{read_study}
\alias{print.flexaladin_study}
\title{Run a Study}
\description{
  A study is several analyses that the sites approve together. A later one may use each row's
  prediction by an earlier one, which never leaves its site.
}
\usage{
analysis(formula, model = NULL, ..., family = NULL, subset = NULL,
         weights = NULL, cluster = NULL)
study(..., title = NULL, derived = NULL, labels = NULL)
run_study(study, ..., server = NULL, sites = NULL, out = NULL,
          program = "flexaladin")
read_study(path)
}
\arguments{
  \item{formula, model, family, subset, weights, cluster, server, sites, out, program}{as for
    \code{\link{flexaladin}}.}
  \item{\dots}{for \code{study}, the analyses by name; otherwise further flags.}
  \item{title}{of the report.}
  \item{derived}{a list of columns by name, each a string, a quoted expression or a one-sided
    formula.}
  \item{labels}{the report's text for each column, by its name.}
  \item{study}{from \code{study}, or the path of a study file.}
  \item{path}{the folder of a study's results.}
}
\value{
  \code{study} gives the lines of a study file. \code{run_study} and \code{read_study} give a list of
  fits by name. An analysis without a result is left out of it, with a warning that says why.
}
\examples{
paper <- study(
  propensity = analysis(treated ~ age + sex, family = binomial),
  death = analysis(dead ~ treated, family = binomial, weights = w, errors = "stacked"),
  derived = list(p = ~ predict(propensity), w = ~ treated / p + (1 - treated) / (1 - p))
)
paper
\dontrun{fits <- run_study(paper, server = "hub.example:7451", tls = "certs/analysts/ann")}
}
