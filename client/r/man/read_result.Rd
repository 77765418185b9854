\name{read_result}
\alias{read_result}
\alias{coef.flexaladin}
\alias{confint.flexaladin}
\alias{$.flexaladin}
\alias{df.residual.flexaladin}
\alias{fitted.flexaladin}
\alias{formula.flexaladin}
\alias{logLik.flexaladin}
\alias{model.frame.flexaladin}
\alias{nobs.flexaladin}
\alias{residuals.flexaladin}
\alias{weights.flexaladin}
\alias{print.flexaladin}
\alias{summary.flexaladin}
\alias{vcov.flexaladin}
\title{Read a Result}
\description{Reads a \file{result.json}, such as that of one analysis of a study.}
\usage{
read_result(path)

\method{coef}{flexaladin}(object, ...)
\method{vcov}{flexaladin}(object, ...)
\method{confint}{flexaladin}(object, parm, level = 0.95, ...)
\method{nobs}{flexaladin}(object, ...)
\method{summary}{flexaladin}(object, ...)
\method{print}{flexaladin}(x, digits = max(3L, getOption("digits") - 3L), ...)
}
\arguments{
  \item{path}{the file, or its folder.}
  \item{object, x}{a fit.}
  \item{parm}{the coefficients, by name or number; all by default.}
  \item{level}{the confidence level.}
  \item{digits}{significant digits to print.}
  \item{\dots}{not used.}
}
\details{
  Intervals are Wald's, with Student's t for a linear model and after imputation.
  \code{summary} also has the odds, rate or hazard ratios, as \code{ratios}. \code{AIC} and
  \code{BIC} rest on \code{logLik}.

  An estimate that has no finite value is
  \code{Inf} or \code{-Inf}, and has no error. Coefficients that \code{glm} would give as \code{NA}
  are absent, and named in \code{fit$left_out}.

  \code{fit$name} takes a field's whole name, except for \code{fit$coef}. \code{fitted},
  \code{residuals}, \code{weights} and \code{model.frame} are errors, since the rows stay at their
  sites. \code{df.residual} is \code{NULL} unless the tests use Student's t.
}
\value{A list of class \code{"flexaladin"} with the file's fields.}
\examples{
fit <- read_result(system.file("extdata", "result.json", package = "flexaladin"))
summary(fit)
exp(confint(fit, level = 0.9))
}
