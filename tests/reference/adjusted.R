# python -m tests.model.trials | Rscript tests/reference/adjusted.R > tests/reference/adjusted.csv
suppressMessages({library(mmrm); library(emmeans)})
trials <- read.csv(file("stdin"))

after_baseline <- function(d, first) {
  start <- d[d$week == 0, ]
  d <- d[d$week > 0, ]
  d$baseline <- start$y[match(d$id, start$id)]
  transform(d, id = factor(id), time = factor(week), arm = relevel(factor(arm), first))
}

answers <- function(name, first, formula) {
  d <- after_baseline(trials[trials$trial == name, ], first)
  # emmeans would count a subject once for each visit.
  subjects <- d[!duplicated(d$id), ]
  at <- lapply(subjects[intersect(c("baseline", "age"), all.vars(formula))], mean)
  rows <- function(what, week, arm, estimate, se, df, p, model_se = NA) {
    data.frame(trial = name, what, week, arm, estimate, se, df, p, model_se)
  }
  grid_by <- function(vcov) ref_grid(mmrm(formula, d, vcov = vcov), at = at)
  grid <- grid_by("Empirical-Bias-Reduced")
  means <- emmeans(grid, ~ arm | time)
  usual <- emmeans(grid_by("Asymptotic"), ~ arm | time)
  against <- function(x) summary(contrast(x, "trt.vs.ctrl", adjust = "none"))
  m <- summary(means)
  k <- against(means)
  tukey <- summary(pairs(means, reverse = TRUE))
  tests <- joint_tests(grid)
  rbind(
    rows("mean", m$time, m$arm, m$emmean, m$SE, m$df, NA, summary(usual)$SE),
    rows("difference", k$time, sub(" - .*", "", k$contrast), k$estimate, k$SE, k$df, k$p.value,
         against(usual)$SE),
    rows("pair", tukey$time, tukey$contrast, tukey$estimate, tukey$SE, tukey$df, tukey$p.value),
    rows("test", NA, tests[["model term"]], NA, NA, tests$df2, tests$p.value)
  )
}

found <- rbind(
  answers("tutorial", "placebo", y ~ (arm + sex + baseline) * time + us(time | id)),
  answers("factorial", "a", y ~ (arm * sex + age + baseline) * time + us(time | id))
)
numbers <- sapply(found, is.numeric)
found[numbers] <- signif(found[numbers], 7)
write.csv(found, row.names = FALSE, quote = FALSE, na = "")
