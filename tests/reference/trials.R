# python -m tests.mixed.trials | Rscript tests/reference/trials.R > tests/reference/trials.csv
library(nlme)
suppressMessages(library(clubSandwich))

answers <- function(points) {
  points$visit <- factor(points$week)
  points$position <- as.integer(points$visit)
  assign("trial", points, globalenv()) # clubSandwich looks the data up by their name.
  fit <- gls(
    y ~ 0 + visit + visit:(arm + age), trial,
    correlation = corSymm(form = ~ position | id), weights = varIdent(form = ~ 1 | visit),
    control = glsControl(opt = "optim", msMaxIter = 2000, msTol = 1e-12)
  )
  robust <- coef_test(fit, vcov = "CR2", cluster = points$id)
  likeliest <- update(fit, method = "ML")
  parts <- strsplit(names(coef(fit)), ":")
  found <- data.frame(
    trial = points$trial[1],
    week = sub("visit", "", sapply(parts, `[`, 1)),
    term = sub("arm(.)", "arm[\\1]", sapply(parts, `[`, 2)),
    estimate = coef(fit),
    model_error = sqrt(diag(vcov(fit))),
    cr2_error = robust$SE,
    cr2_freedom = robust$df_Satt,
    log_likelihood = as.numeric(logLik(likeliest))
  )
  found[!is.na(found$term), ]
}

points <- read.csv("stdin")
found <- do.call(rbind, lapply(split(points, points$trial), answers))
numeric <- sapply(found, is.numeric)
found[numeric] <- signif(found[numeric], 7)
write.csv(found, row.names = FALSE, quote = FALSE)
