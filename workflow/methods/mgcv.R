# Penalised splines by mgcv, with their penalties chosen by REML. An example of a method in R.
# `curves` is a data frame with the columns id, t and y.

pooled_spline <- function(curves, knots) {
  knots <- min(knots, length(unique(curves$t)))
  mgcv::bam(y ~ s(t, bs = "cr", k = knots), data = curves)
}

# Its 95% limits take all points as independent, as the pooled spline does.
mean <- function(curves, grid, knots = 40) {
  found <- predict(pooled_spline(curves, knots), data.frame(t = grid), se.fit = TRUE)
  margin <- qnorm(0.975) * found$se.fit
  list(values = found$fit, lower = found$fit - margin, upper = found$fit + margin)
}

# A tensor-product spline through the products of residuals within curves, averaged in bins.
covariance <- function(curves, grid, knots = 40, surface_knots = 12, bins = 50) {
  residual <- residuals(pooled_spline(curves, knots))
  bin <- factor(pmin(floor(curves$t * bins), bins - 1), levels = seq_len(bins) - 1)
  by_bin <- function(x) tapply(x, list(curves$id, bin), sum, default = 0)
  # A point's product with itself holds the noise, so it is left out.
  over_pairs <- function(x) crossprod(by_bin(x)) - diag(colSums(by_bin(x^2)))

  centres <- (seq_len(bins) - 0.5) / bins
  cells <- expand.grid(u = centres, v = centres)
  cells$pairs <- c(over_pairs(rep(1, nrow(curves))))
  cells$product <- c(over_pairs(residual)) / cells$pairs
  cells <- cells[cells$pairs > 0, ]
  fit <- mgcv::bam(product ~ te(u, v, k = surface_knots), data = cells, weights = pairs)
  surface <- matrix(predict(fit, expand.grid(u = grid, v = grid)), length(grid))
  (surface + t(surface)) / 2
}
