# The R side of benchmarks/predictions.py.
#   data OUT     writes the public curves, as set, id, t, y.
#   fit IN OUT   predicts each left-out point of IN, by each package.
suppressMessages({
  library(nlme)
  library(mgcv)
  library(refund)
})
is_dense <- function(d) nrow(d) / nlevels(d$id) >= 30

long <- function(d, id, t, y) data.frame(id = as.character(d[[id]]), t = d[[t]], y = d[[y]])
wide <- function(m, t) data.frame(id = as.character(row(m)), t = t[col(m)], y = as.vector(m))

public_curves <- function() {
  data(cd4, DTI, package = "refund", envir = environment())
  sets <- list(
    Orthodont = long(Orthodont, "Subject", "age", "distance"),
    Oxboys = long(Oxboys, "Subject", "age", "height"),
    BodyWeight = long(BodyWeight, "Rat", "Time", "weight"),
    Spruce = long(Spruce, "Tree", "days", "logSize"),
    Soybean = long(Soybean, "Plot", "Time", "weight"),
    Milk = long(Milk, "Cow", "Time", "protein"),
    cd4 = wide(cd4, as.numeric(colnames(cd4))),
    DTI = wide(DTI$rcst[DTI$visit == 1, ], seq_len(ncol(DTI$rcst)))
  )
  na.omit(do.call(rbind, Map(cbind, set = names(sets), sets)))
}

# Each method gives the prediction of every row of `new`, and the s.d. of that observation about it.

# A spline mean, and the random effects and serial correlation that AIC prefers.
by_nlme <- function(seen, new) {
  spline <- splines::ns(seen$t, df = min(5, length(unique(seen$t)) - 1))
  seen$B <- spline
  control <- lmeControl(opt = "optim", returnObject = TRUE)
  candidates <- expand.grid(random = c("1", "t", "t + I(t^2)"), serial = c(FALSE, TRUE))
  fits <- Map(function(random, serial) {
    random <- as.formula(paste("~", random, "| id"))
    correlation <- if (serial) corCAR1(1e-4, form = ~ t | id)
    tryCatch(lme(y ~ B, seen, random, correlation, control = control), error = function(e) NULL)
  }, candidates$random, candidates$serial)
  fits <- Filter(Negate(is.null), fits)
  fit <- fits[[which.min(sapply(fits, AIC))]]

  # predict.lme ignores the serial correlation and gives no error, so this is kriging by hand.
  G <- unclass(getVarCov(fit))
  phi <- if (is.null(fit$modelStruct$corStruct)) 0 else coef(fit$modelStruct$corStruct, FALSE)
  powers <- function(t) outer(t, seq_len(nrow(G)) - 1, "^")
  K <- function(s, t) powers(s) %*% G %*% t(powers(t)) + fit$sigma^2 * phi^abs(outer(s, t, "-"))
  X <- function(t) cbind(1, predict(spline, t))
  t(mapply(function(id, time) {
    own <- seen[seen$id == id, ]
    weights <- K(time, own$t) %*% solve(K(own$t, own$t))
    rest <- X(time) - weights %*% X(own$t)
    variance <- K(time, time) - weights %*% K(own$t, time) + rest %*% vcov(fit) %*% t(rest)
    c(weights %*% own$y + rest %*% fixef(fit), sqrt(variance))
  }, as.character(new$id), new$t))
}

# A smooth mean and a smooth for each curve. Many curves get a smaller basis, to end in time.
by_mgcv <- function(seen, new) {
  k <- min(if (is_dense(seen)) 30 else 10, length(unique(seen$t)))
  own <- min(k, 10, max(4, 1500 %/% nlevels(seen$id)))
  fit <- bam(y ~ s(t, k = k) + s(t, id, bs = "fs", k = own), data = seen, discrete = TRUE)
  found <- predict(fit, new, se.fit = TRUE)
  cbind(found$fit, sqrt(found$se.fit^2 + fit$sig2))
}

# pve and random.int are not the defaults: they predicted better on other left-out points.
by_refund <- function(seen, new) {
  times <- sort(unique(c(seen$t, new$t)))
  place <- function(d) cbind(as.integer(d$id), match(d$t, times))
  Y <- matrix(NA_real_, nlevels(seen$id), length(times))
  Y[place(seen)] <- seen$y
  fit <- if (is_dense(seen)) {
    fpca.face(Y, argvals = times, pve = 0.9999, var = TRUE)
  } else {
    fpca.sc(Y, argvals = times, nbasis = min(10, length(times) - 1), random.int = TRUE, var = TRUE)
  }
  cbind(fit$Yhat[place(new)], sqrt(fit$diag.var[place(new)] + fit$sigma2))
}

predictions <- function(d, method) {
  d$id <- factor(d$id)
  new <- d[d$left_out == 1, ]
  failed <- function(e) {
    message(method, " failed on ", d$set[1], ": ", conditionMessage(e))
    matrix(NA, nrow(new), 2)
  }
  by <- get(paste0("by_", method))
  quietly <- function() suppressMessages(suppressWarnings(by(d[d$left_out == 0, ], new)))
  clock <- system.time(found <- tryCatch(quietly(), error = failed))
  seconds <- clock[["user.self"]] + clock[["sys.self"]]
  data.frame(new[c("set", "fold", "y")], method, prediction = found[, 1], sd = found[, 2], seconds)
}

arguments <- commandArgs(TRUE)
if (arguments[1] == "data") {
  write.csv(public_curves(), arguments[2], row.names = FALSE)
} else {
  points <- read.csv(arguments[2])
  tasks <- split(points, points[c("set", "fold")], drop = TRUE)
  found <- lapply(c("nlme", "mgcv", "refund"), function(method) lapply(tasks, predictions, method))
  write.csv(do.call(rbind, unlist(found, recursive = FALSE)), arguments[3], row.names = FALSE)
}
