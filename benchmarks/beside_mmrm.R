# The arms' difference at each visit of each trial in a file, by mmrm and emmeans.
#   Rscript beside_mmrm.R IN OUT
suppressMessages({
  library(emmeans)
  library(mmrm)
})

differences <- function(d) {
  d$id <- factor(d$id)
  d$arm <- factor(d$arm)
  d$visit <- factor(d$week)
  fit <- mmrm(y ~ visit * (arm + age) + us(visit | id), d)
  found <- confint(pairs(emmeans(fit, ~ arm | visit), reverse = TRUE))
  data.frame(
    week = as.numeric(as.character(found$visit)),
    difference = found$estimate, lower = found$lower.CL, upper = found$upper.CL
  )
}

timed <- function(d) {
  clock <- system.time(found <- differences(d), gcFirst = FALSE)
  cbind(found, seconds = clock[["user.self"]] + clock[["sys.self"]])
}

files <- commandArgs(TRUE)
visits <- read.csv(files[1])
write.csv(do.call(rbind, lapply(split(visits, visits$set), timed)), files[2], row.names = FALSE)
