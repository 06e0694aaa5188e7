# Writes comparisons.json. Run from the project root: Rscript tests/reference/comparisons.R
suppressMessages({library(survival); library(cmprsk); library(jsonlite)})
set.seed(1988)

draw <- function(groups, ties, ends_early) {
  n <- 30 * groups
  group <- rep(seq_len(groups), length.out = n)
  time <- rexp(n, 1 + 0.2 * group)
  event <- sample(0:3, n, replace = TRUE, prob = c(3, 4, 2, 1))
  if (ends_early) {  # the first group ends in a loss and the last in a failure
    early <- group %in% c(1, groups) & time > 0.45
    event[early & group == 1] <- 0
    event[early & group == groups] <- 2
    time[early] <- ifelse(group[early] == 1, 0.45, 0.9)
  }
  time <- if (ties) ceiling(time * 8) else ceiling(time * 1e5)
  stratum <- sample(1:3, n, replace = TRUE)
  if (groups > 2) stratum[group == 2 & stratum == 3] <- 1  # a stratum that lacks a group
  data.frame(time, event, group, stratum, entry = floor(time * runif(n) * rbinom(n, 1, 0.6)),
             count = sample(1:3, n, replace = TRUE), weight = round(runif(n, 0.3, 3), 2))
}

run_tests <- function(rows, stratified, counted) {
  if (!stratified) rows$stratum <- 1
  if (counted) rows <- rows[rep(seq_len(nrow(rows)), rows$count), ]
  rows$id <- seq_len(nrow(rows))
  total <- function(x) if (is.matrix(x)) rowSums(x) else x
  logrank <- lapply(c(0, 1, 0.5, -1), function(rho) {
    fit <- survdiff(Surv(time, event == 1) ~ group + strata(stratum), rows, rho = rho)
    list(rho = rho, statistic = fit$chisq, score = total(fit$obs - fit$exp),
         variance = diag(fit$var), expected = total(fit$exp), p_value = fit$pvalue)
  })
  gray <- lapply(c(0, 1, 0.5, -1), function(rho) {
    tests <- with(rows, cuminc(time, event, group, stratum, rho = rho))$Tests
    list(rho = rho, statistic = unname(tests[, "stat"]), p_value = unname(tests[, "pv"]))
  })
  score_test <- function(response, ...) {
    formula <- as.formula(paste(response, "~ factor(group) + strata(stratum)"))
    do.call(coxph, list(formula, rows, ...))
  }
  robust <- function(response) {
    fit <- score_test(response, ties = "breslow", weights = rows$weight, cluster = rows$id)
    drop(fit$rscore)
  }
  # The exact partial likelihood is the hypergeometric one. R enumerates ties under delayed
  # entry, so each risk set is given to it as a stratum of its own, which it sums by recursion.
  sets <- survSplit(Surv(entry, time, failed) ~ group + stratum,
                    transform(rows, failed = event == 1), cut = unique(rows$time), episode = "set")
  delayed <- coxph(Surv(time, failed) ~ factor(group) + strata(stratum, set), sets,
                   ties = "exact", iter.max = 0)$score
  list(stratified = stratified, counted = counted, logrank = logrank, gray = gray,
       any_cause = survdiff(Surv(time, event > 0) ~ group + strata(stratum), rows)$chisq,
       delayed = delayed, weighted = robust("Surv(time, event == 1)"),
       weighted_delayed = robust("Surv(entry, time, event == 1)"))
}

read_curves <- function(rows) {
  time <- unname(quantile(rows$time, 0.4, type = 1))
  survival <- survfit(Surv(time, event > 0) ~ group, rows)
  at <- summary(survival, times = time)
  incidence <- summary(survfit(Surv(time, factor(event)) ~ group, rows), times = time)
  means <- summary(survival, rmean = time)$table
  list(time = time,
       survival = list(estimate = at$surv, std_error = at$std.err),
       incidence = list(estimate = incidence$pstate[, 2], std_error = incidence$std.err[, 2]),
       mean = list(estimate = unname(means[, "rmean"]), std_error = unname(means[, "se(rmean)"])))
}

grid <- expand.grid(groups = 2:5, ties = c(FALSE, TRUE), ends_early = c(FALSE, TRUE))
options <- expand.grid(stratified = c(FALSE, TRUE), counted = c(FALSE, TRUE))
samples <- lapply(seq_len(nrow(grid)), function(index) {
  rows <- do.call(draw, grid[index, ])
  list(name = paste(names(grid), grid[index, ], sep = "=", collapse = " "), rows = as.list(rows),
       tests = Map(run_tests, list(rows), options$stratified, options$counted),
       curves = read_curves(rows))
})
write_json(samples, "tests/reference/comparisons.json", digits = I(12), auto_unbox = TRUE)
