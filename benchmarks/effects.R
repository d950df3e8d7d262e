# Fits the effects of two covariates to each data set of a file, by mgcv and by refund.
#   Rscript effects.R IN OUT
suppressMessages(library(mgcv))
sets <- read.csv(commandArgs(TRUE)[1])
grid <- seq(0, 1, length.out = 51)

by_mgcv <- function(d) {
  d$id <- factor(d$id)
  fit <- bam(y ~ s(t) + s(t, by = x) + s(t, by = g) + s(t, id, bs = "fs", k = 5), data = d)
  terms <- c(x = "s(t):x", g = "s(t):g")
  new <- data.frame(t = grid, x = 1, g = 1, id = d$id[1])
  found <- predict(fit, new, type = "terms", terms = terms, se.fit = TRUE)
  lapply(terms, function(term) cbind(found$fit[, term], found$se.fit[, term]))
}

by_pffr <- function(d) {
  curves <- d[!duplicated(d$id), c("x", "g")]
  rownames(curves) <- NULL
  points <- data.frame(.obs = d$id, .index = d$t, .value = d$y)
  fit <- refund::pffr(Y ~ x + g, data = curves, ydata = points, yind = grid)
  smooths <- list(x = fit$smooth[[2]], g = fit$smooth[[3]])
  lapply(smooths, function(smooth) {
    basis <- PredictMat(smooth, setNames(data.frame(grid, 1), c(smooth$term, smooth$by)))
    own <- smooth$first.para:smooth$last.para
    cbind(basis %*% fit$coefficients[own], sqrt(rowSums((basis %*% fit$Vp[own, own]) * basis)))
  })
}

invisible(loadNamespace("refund")) # So that loading it is not timed.
methods <- list(mgcv = by_mgcv, refund = by_pffr)
rows <- list()
for (d in split(sets, sets$set)) {
  for (name in names(methods)) {
    seconds <- system.time(found <- suppressWarnings(methods[[name]](d)))[["user.self"]]
    for (term in names(found)) {
      rows[[length(rows) + 1]] <- data.frame(
        set = d$set[1], method = name, seconds, term, t = grid,
        estimate = found[[term]][, 1], error = found[[term]][, 2]
      )
    }
  }
}
write.csv(do.call(rbind, rows), commandArgs(TRUE)[2], row.names = FALSE)
