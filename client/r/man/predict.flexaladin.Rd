\name{predict.flexaladin}
\alias{predict.flexaladin}
\alias{anova.flexaladin}
\alias{drop1.flexaladin}
\alias{plot.flexaladin}
\title{Predict, Test and Plot}
\description{These use the result alone, and ask nothing more of the sites.}
\usage{
\method{predict}{flexaladin}(object, newdata, type = NULL, se.fit = FALSE,
        interval = c("none", "confidence"), level = 0.95, ...)
\method{anova}{flexaladin}(object, ..., test = NULL)
\method{drop1}{flexaladin}(object, ...)
\method{plot}{flexaladin}(x, which = NULL, ...)
}
\arguments{
  \item{object, x}{a fit.}
  \item{newdata}{rows of your own. A study's derived column is computed unless they have it.}
  \item{type}{\code{"link"} or \code{"response"}; for hazards \code{"lp"} or \code{"risk"}, which
    are not centred; for several classes \code{"class"} or \code{"probs"}. The first is the default.}
  \item{se.fit, interval, level}{as for \code{predict.lm}.}
  \item{test}{\code{"F"}, which is the default for a linear model, or \code{"Chisq"}.}
  \item{which}{the table to draw: \code{"incidence"}, \code{"curves"}, \code{"balance"},
    \code{"coefficients"}, \code{"splines"}, \code{"validation"}, \code{"net_benefit"} or
    \code{"path"}. The default is the first that the fit has.}
  \item{\dots}{for \code{anova}, nested fits of the same rows; for \code{plot}, arguments of
    \code{plot.default}.}
}
\details{
  \code{anova} of several fits gives likelihood-ratio or F tests, or Wald tests if their errors are
  robust or they were imputed. Of one fit it is \code{drop1}, which tests each term given all the
  others, and not in sequence: by the analysis's \code{term_tests} if it has them, and else by Wald.

  \code{broom::tidy}, \code{broom::glance} and \code{emmeans::emmeans} also take a fit. emmeans holds
  a number at its pooled mean. Give it in \code{at} if the model has it only within \code{ns()}, an
  offset or another expression. Its weights must be \code{"equal"}, unless it is given \code{data}.
}
\examples{
fit <- read_result(system.file("extdata", package = "flexaladin"))
predict(fit, data.frame(coinsurance = 95, diseases = 10, health = "good"), type = "response")
anova(fit)
plot(fit)
}
