# R's side of the benchmark: the CPU seconds of the two cy estimators.
#
#   Rscript benchmarks/r_side.R FILE.csv [ESTIMATES.csv]
#
# FILE.csv has the columns curve, t and y, with t in [0, 1]. ESTIMATES.csv receives the estimates
# on 101 points: the mean in its first row and, if gss is installed, the covariance below.

files <- commandArgs(trailingOnly = TRUE)
if (!length(files) %in% 1:2) stop("usage: Rscript r_side.R FILE.csv [ESTIMATES.csv]", call. = FALSE)
points <- read.csv(files[1])
grid <- seq(0, 1, length.out = 101)

cpu <- function() sum(proc.time()[c("user.self", "sys.self")])

# The clock ticks in milliseconds, so a quick estimator is repeated for half a second.
timed <- function(name, estimator) {
  start <- cpu()
  runs <- 0
  while (runs == 0 || cpu() - start < 0.5) {
    estimate <- estimator()
    runs <- runs + 1
  }
  cat(sprintf("%s,%.6f\n", name, (cpu() - start) / runs))
  estimate
}

cy_mean <- function() predict(smooth.spline(points$t, points$y), grid)$y

cy_covariance <- function() {
  residual <- residuals(smooth.spline(points$t, points$y))
  rows <- data.frame(curve = points$curve, row = seq_along(residual))
  pairs <- subset(merge(rows, rows, by = "curve"), row.x != row.y)
  knots <- seq(min(points$t), max(points$t), length.out = 7)[2:6]
  products <- rbind(
    expand.grid(s = knots, t = knots, z = 0),
    with(pairs, data.frame(
      s = points$t[row.x], t = points$t[row.y], z = residual[row.x] * residual[row.y]
    ))
  )
  fit <- gss::ssanova(z ~ s * t, data = products, id.basis = 1:25)
  matrix(predict(fit, expand.grid(s = grid, t = grid)), length(grid))
}

invisible(cy_mean()) # Warm, as Python's side is.
estimates <- rbind(timed("cy mean", cy_mean))
if (suppressWarnings(require(gss, quietly = TRUE))) {
  estimates <- rbind(estimates, timed("cy covariance", cy_covariance))
}
if (length(files) == 2) {
  write.table(estimates, files[2], sep = ",", row.names = FALSE, col.names = FALSE)
}
