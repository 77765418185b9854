# Draws a fit's tables with R's own graphics.

plot.flexaladin <- function(x, which = NULL, ...) {
  figures <- list(incidence = plot_incidence, curves = plot_curves, balance = plot_balance,
                  coefficients = plot_coefficients, splines = plot_splines,
                  validation = plot_calibration, net_benefit = plot_net_benefit, path = plot_path)
  figures <- figures[lengths(unclass(x)[names(figures)]) > 0]
  if (length(figures) == 0) stop("this result has nothing to plot", call. = FALSE)
  figures[[match.arg(which, names(figures))]](x, ...)
  invisible(x)
}

# Empty axes. The caller's own arguments replace `usual` ones.
open_axes <- function(x, y, usual, ...) {
  ranges <- list(x = range(x, finite = TRUE), y = range(y, finite = TRUE), type = "n")
  do.call(graphics::plot, utils::modifyList(c(ranges, usual), list(...)))
}

draw_steps <- function(time, value, curve, start, corner) {
  curves <- unique(curve)
  for (k in seq_along(curves)) {
    own <- curve == curves[k]
    graphics::lines(c(0, time[own]), c(start, value[own]), type = "s", col = k, lty = k)
  }
  if (length(curves) > 1) {
    graphics::legend(corner, curves, col = seq_along(curves), lty = seq_along(curves), bty = "n")
  }
}

plot_curves <- function(fit, ...) {
  steps <- fit$curves
  open_axes(c(0, steps$time), 0:1, list(xlab = "Time", ylab = "Survival"), ...)
  draw_steps(steps$time, steps$survival, steps$group, 1, "bottomleft")
}

plot_incidence <- function(fit, ...) {
  steps <- fit$incidence
  open_axes(c(0, steps$time), c(0, steps$estimate),
            list(xlab = "Time", ylab = "Cumulative incidence"), ...)
  draw_steps(steps$time, steps$estimate, paste0(steps$group, ", cause ", steps$cause), 0, "topleft")
}

# Axes with a row for each name, from the top. Gives the rows' heights, and leaves the margin wide.
open_rows <- function(names, values, usual, ...) {
  margins <- graphics::par("mai")
  margins[2] <- min(max(graphics::strwidth(names, "inches")) + 0.4, graphics::par("fin")[1] / 2)
  graphics::par(mai = margins)
  open_axes(values, c(0.5, length(names) + 0.5), c(usual, yaxt = "n", ylab = ""), ...)
  heights <- rev(seq_along(names))
  graphics::axis(2, heights, names, las = 1, tick = FALSE)
  heights
}

plot_balance <- function(fit, ...) {
  before <- graphics::par("mai")
  on.exit(graphics::par(mai = before))
  table <- fit$balance
  levels <- if (is.null(table$level)) NA else table$level
  names <- paste0(table$variable, ifelse(is.na(levels), "", paste(":", levels)))
  heights <- open_rows(names, c(-0.1, 0.1, table$smd, table$unweighted_smd),
                       list(xlab = "Standardised difference"), ...)
  graphics::abline(v = c(-0.1, 0, 0.1), lty = c(3, 1, 3), col = "grey")
  graphics::points(table$unweighted_smd, heights)
  if (is.null(fit$weights)) return()
  graphics::points(table$smd, heights, pch = 16)
  graphics::legend("bottom", c("unweighted", "weighted"), pch = c(1, 16), horiz = TRUE, bty = "n",
                   inset = 1, xpd = TRUE)
}

plot_coefficients <- function(fit, ...) {
  before <- graphics::par("mai")
  on.exit(graphics::par(mai = before))
  table <- summary(fit)$ratios
  has_ratios <- NROW(table) > 0
  if (!has_ratios) table <- cbind(coef(fit), confint(fit))
  if (nrow(table) > 1) table <- table[rownames(table) != "(Intercept)", , drop = FALSE]
  usual <- if (has_ratios) list(xlab = fit$ratio_name, log = "x") else list(xlab = "estimate")
  no_effect <- as.numeric(has_ratios)
  heights <- open_rows(rownames(table), c(no_effect, table[table != 0]), usual, ...)
  graphics::abline(v = no_effect, col = "grey")
  graphics::segments(table[, 2], heights, table[, 3], heights)
  graphics::points(table[, 1], heights, pch = 15)
}

plot_splines <- function(fit, ...) {
  for (k in seq_len(nrow(fit$splines))) {
    points <- fit$splines$points[[k]]
    open_axes(points$x, unlist(points[names(points) != "x"]),
              list(xlab = fit$splines$variable[k], ylab = "Change in the linear predictor"), ...)
    graphics::matlines(points$x, points[names(points) != "x"], col = 1, lty = c(1, 2, 2))
  }
}

plot_calibration <- function(fit, ...) {
  bins <- do.call(rbind, fit$validation$calibration)
  if (NROW(bins) == 0) stop("this result has no calibration to plot", call. = FALSE)
  both <- c(bins$expected, bins$observed)
  open_axes(both, both, list(xlab = "Predicted", ylab = "Observed"), ...)
  graphics::abline(0, 1, col = "grey")
  sites <- seq_along(fit$validation$site)
  for (k in sites) {
    own <- fit$validation$calibration[[k]]
    graphics::lines(own$expected, own$observed, type = "b", col = k)
  }
  graphics::legend("topleft", fit$validation$site, col = sites, lty = 1, bty = "n")
}

plot_net_benefit <- function(fit, ...) {
  curve <- fit$net_benefit
  open_axes(curve$threshold, c(0, curve$model, pmax(curve$all, 0)),
            list(xlab = "Threshold", ylab = "Net benefit"), ...)
  graphics::matlines(curve$threshold, cbind(curve$model, curve$all, 0), col = 1, lty = 1:3)
  graphics::legend("topright", c("model", "treat all", "treat none"), lty = 1:3, bty = "n")
}

plot_path <- function(fit, ...) {
  path <- fit$path
  low <- path$deviance - path$std_error
  high <- path$deviance + path$std_error
  open_axes(path$l1, c(low, high), list(xlab = "Penalty", ylab = "Deviance", log = "x"), ...)
  graphics::segments(path$l1, low, path$l1, high, col = "grey")
  graphics::points(path$l1, path$deviance, pch = 16)
  graphics::abline(v = fit$l1, lty = 3)
}
