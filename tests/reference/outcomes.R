# python -m tests.model.outcomes | Rscript tests/reference/outcomes.R > tests/reference/outcomes.csv
library(geepack)
library(survival)

points <- read.csv(file("stdin"))
points$visit <- factor(points$week)

by_geepack <- function(family) {
  trial <- points[points$trial == family, ]
  fit <- geeglm(y ~ 0 + visit + visit:(arm + age), family, trial, id = id, corstr = "exchangeable")
  found <- summary(fit)$coefficients[5:12, ]
  data.frame(
    trial = family, week = c(2, 4, 6, 8), term = rep(c("arm", "age"), each = 4),
    estimate = found[, 1], error = found[, 2]
  )
}

# Each week apart, with a spread for each arm. The limit is 1.
by_survreg <- function(week) {
  trial <- points[points$trial == "censored" & points$week == week, ]
  values <- Surv(pmax(trial$y, 1), trial$y >= 1, type = "left")
  mean <- survreg(values ~ 1, dist = "lognormal")
  arms <- survreg(values ~ arm + strata(arm), trial, dist = "lognormal")
  data.frame(
    trial = "censored", week = week, term = c("mean", "arm"),
    estimate = c(coef(mean), coef(arms)[2]), error = sqrt(c(vcov(mean)[1, 1], vcov(arms)[2, 2]))
  )
}

tables <- c(lapply(c("poisson", "binomial"), by_geepack), lapply(c(2, 4, 6, 8), by_survreg))
write.csv(do.call(rbind, tables), row.names = FALSE, quote = FALSE)
